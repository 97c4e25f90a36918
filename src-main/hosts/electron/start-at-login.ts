import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { app } from 'electron';
import { APP_ID, PRODUCT_NAME } from '../installation.ts';

/** Only an installed app can be started at login: from a checkout, the executable is bare Electron. */
export function setStartAtLogin(wanted: boolean): void {
  if (!app.isPackaged) return;
  if (process.platform === 'linux') setAutostartEntry(wanted);
  else app.setLoginItemSettings({ openAtLogin: wanted });
}

/** Electron leaves Linux to the Desktop Application Autostart Specification. */
function setAutostartEntry(wanted: boolean): void {
  const { XDG_CONFIG_HOME, APPIMAGE = process.execPath } = process.env;
  const entry = join(XDG_CONFIG_HOME || join(homedir(), '.config'), 'autostart', `${APP_ID}.desktop`);
  if (!wanted) {
    rmSync(entry, { force: true });
    return;
  }
  // Exec is escaped twice: as an argument, then as a value.
  const program = APPIMAGE.replace(/["`$\\]/g, '\\$&')
    .replaceAll('\\', '\\\\')
    .replaceAll('%', '%%');
  mkdirSync(dirname(entry), { recursive: true });
  writeFileSync(entry, `[Desktop Entry]\nType=Application\nName=${PRODUCT_NAME}\nExec="${program}"\n`);
}
