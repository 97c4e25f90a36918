import { app } from '../state/terminal.ts';

/** The style sheets take the theme and the sizes from the root element. */
export function applyAppearance(): void {
  app.subscribe(() => {
    const settings = app.get()?.settings;
    if (!settings) return;
    const { theme, textSize, gloves } = settings;
    Object.assign(document.documentElement.dataset, { theme, textSize, gloves });
  });
}
