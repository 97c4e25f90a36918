// Draws the PNG files of assets/ from the screen's own icon. Run it after changing that icon.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { findProgram } from '../test/support/needs.ts';
import { root } from './project.js';

const icon = readFileSync(join(root, 'src-renderer', 'icon.svg'), 'utf8');
const dot = (centreX, centreY, radius) =>
  `<circle cx="${centreX}" cy="${centreY}" r="${radius}" fill="#d40000" stroke="#fff" stroke-width="2"/>`;
const markedIcon = icon.replace('</svg>', `${dot(23, 9, 8)}</svg>`);

/** Electron picks the @2x file by itself on a dense display. */
const PICTURES = [
  ['icon.png', icon, 1024],
  ['tray.png', icon, 16],
  ['tray@2x.png', icon, 32],
  ['tray-unread.png', markedIcon, 16],
  ['tray-unread@2x.png', markedIcon, 32],
  ['unread.png', `<svg viewBox="0 0 32 32">${dot(16, 16, 14)}</svg>`, 16],
];

const browser = await chromium.launch({ executablePath: findProgram('chromium') });
const page = await browser.newPage();
for (const [name, svg, size] of PICTURES) {
  await page.setViewportSize({ width: size, height: size });
  await page.setContent(`<style>body { margin: 0 } svg { display: block }</style>${svg}`);
  await page.screenshot({ path: join(root, 'assets', name), omitBackground: true });
}
await browser.close();
