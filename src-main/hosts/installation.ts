import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';

export const PRODUCT_NAME = 'MCData Terminal';

/** Windows and the Linux desktops tie notifications and badges to an installed app by this. */
export const APP_ID = 'org.mcdata.Terminal';

/** The folder of package.json, whether this runs from source, from dist/ or from inside app.asar. */
export const packageRoot = nearestPackage(import.meta.dirname);

export const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as {
  version: string;
};

const otherScreen = process.env.MCDATA_RENDERER_DIR;

/** Electron loads code from its own archive only, whatever the environment says. */
export const rendererDir =
  otherScreen && !process.versions.electron ? otherScreen : join(packageRoot, 'dist', 'renderer');

export function assetPath(name: string): string {
  return join(packageRoot, 'assets', name);
}

/** On Windows this is the local profile: a database must not roam. */
export function defaultDataDir(): string {
  const { LOCALAPPDATA, XDG_DATA_HOME } = process.env;
  switch (process.platform) {
    case 'win32':
      return join(LOCALAPPDATA ?? join(homedir(), 'AppData', 'Local'), PRODUCT_NAME);
    case 'darwin':
      return join(homedir(), 'Library', 'Application Support', PRODUCT_NAME);
    default:
      return join(XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'mcdata-terminal');
  }
}

/** Where IT puts what the accounts of this machine have in common. */
export function accountTemplatePath(): string {
  const { MCDATA_ACCOUNT_TEMPLATE, ProgramData = 'C:\\ProgramData' } = process.env;
  if (MCDATA_ACCOUNT_TEMPLATE) return MCDATA_ACCOUNT_TEMPLATE;
  const name = 'account-template.json';
  switch (process.platform) {
    case 'win32':
      return join(ProgramData, PRODUCT_NAME, name);
    case 'darwin':
      return join('/Library/Application Support', PRODUCT_NAME, name);
    default:
      return join('/etc/mcdata-terminal', name);
  }
}

function nearestPackage(dir: string): string {
  if (existsSync(join(dir, 'package.json'))) return dir;
  if (dirname(dir) === dir) throw new Error('package.json is missing from this installation');
  return nearestPackage(dirname(dir));
}
