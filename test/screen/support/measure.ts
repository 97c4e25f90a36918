import axe from 'axe-core';

/** Runs axe's rules for WCAG 2.2 AA and its best practices. */
export async function axeViolations(page) {
  if (!(await page.evaluate(() => 'axe' in window))) await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() =>
    window.axe.run({ resultTypes: ['violations'], rules: { 'target-size': { enabled: true } } }),
  );
  return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html.slice(0, 160)}`));
}

/** Each piece of text, disabled ones and placeholders too, with its WCAG contrast against what lies behind it. */
export function contrasts(page) {
  return page.evaluate(() => {
    const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
    const luminance = (colour) =>
      channels(colour)
        .slice(0, 3)
        .map((value) => value / 255)
        .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4))
        .reduce((sum, value, index) => sum + value * [0.2126, 0.7152, 0.0722][index], 0);
    const behind = (element) => {
      const colour = getComputedStyle(element).backgroundColor;
      return channels(colour)[3] === 0 ? behind(element.parentElement) : colour;
    };
    const measure = (element, text, pseudo) => {
      const pair = [getComputedStyle(element, pseudo).color, behind(element)].map(luminance);
      return { text, ratio: (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05) };
    };

    return [...document.body.querySelectorAll('*')]
      .filter((element) => element.checkVisibility())
      .flatMap((element) => [
        ...[...element.childNodes]
          .filter((node) => node.nodeType === Node.TEXT_NODE && node.data.trim())
          .map((node) => measure(element, node.data)),
        ...(element.placeholder ? [measure(element, element.placeholder, '::placeholder')] : []),
      ]);
  });
}

/** The shorter side of everything that can be pressed. A hidden input is pressed by its label. */
export function targets(page) {
  return page.evaluate(() =>
    [...document.querySelectorAll('button, a, input, textarea, [role=option], [role=tab]')]
      .filter((element) => element.checkVisibility() && !element.matches('button[tabindex="-1"]'))
      .map((element) => element.closest('label') ?? element)
      .map((element) => {
        const { width, height } = element.getBoundingClientRect();
        return { name: element.ariaLabel ?? element.textContent, side: Math.round(Math.min(width, height)) };
      }),
  );
}

/** Whatever reaches past either side of the window. */
export function overflowing(page) {
  return page.evaluate(() =>
    [...document.querySelectorAll('button, input, textarea, p, h1, h2, label')]
      .filter((element) => element.checkVisibility())
      .filter((element) => {
        const { left, right } = element.getBoundingClientRect();
        return left < -1 || right > window.innerWidth + 1;
      })
      .map((element) => element.textContent),
  );
}
