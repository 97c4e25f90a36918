import type { KeyboardEvent } from 'react';

/** The keyboard of a listbox, as the ARIA authoring practices give it. Each option has a `data-name`. */
export function onListKey(event: KeyboardEvent<HTMLElement>): void {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const options = [...event.currentTarget.querySelectorAll<HTMLElement>('[role=option]')];
  const at = options.findIndex((option) => option === event.target);
  if (event.key === 'Enter' || event.key === ' ') {
    event.preventDefault();
    options[at]?.click();
    return;
  }
  const next = optionFor(event.key, options, at);
  if (!next) return;
  event.preventDefault();
  next.focus();
}

function optionFor(key: string, options: HTMLElement[], at: number): HTMLElement | undefined {
  if (key === 'ArrowDown') return options[at + 1];
  if (key === 'ArrowUp') return options[at - 1];
  if (key === 'Home') return options[0];
  if (key === 'End') return options.at(-1);
  if (key.length > 1) return undefined;
  const onward = [...options.slice(at + 1), ...options.slice(0, at + 1)];
  return onward.find(({ dataset }) => dataset.name?.toLowerCase().startsWith(key.toLowerCase()));
}
