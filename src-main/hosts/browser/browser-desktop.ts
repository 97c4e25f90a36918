import { existsSync } from 'node:fs';
import { mkdir, readdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { ConfigError } from '../../base/errors.ts';
import { unusedFileName } from '../../client/downloads/file-names.ts';
import type { App } from '../app/app.ts';
import type { Desktop } from '../app/desktop.ts';
import { rendererDir } from '../installation.ts';
import { PageServer } from './page-server.ts';
import { openWithSystem } from './system-opener.ts';

/** The browser host: each app is a page on a loopback port of its own. */
export class BrowserDesktop implements Desktop {
  readonly kind = 'browser';
  readonly #servers: PageServer[] = [];

  constructor() {
    if (!existsSync(join(rendererDir, 'index.html'))) {
      throw new ConfigError(`The screen is missing from ${rendererDir}. Build it with: npm run build`);
    }
  }

  async show(app: App): Promise<string> {
    const server = await PageServer.start(app);
    this.#servers.push(server);
    return server.url;
  }

  /** Opens a tab for each app shown so far. */
  async openTabs(): Promise<void> {
    for (const server of this.#servers) await openWithSystem(server.singleUseUrl());
  }

  openUrl(url: string): Promise<void> {
    return openWithSystem(url);
  }

  openFile(path: string): Promise<void> {
    return openWithSystem(path);
  }

  showInFolder(path: string): Promise<void> {
    return openWithSystem(dirname(path));
  }

  async chooseSavePath(suggestedName: string): Promise<string> {
    const folder = process.env.MCDATA_DOWNLOADS ?? join(homedir(), 'Downloads');
    await mkdir(folder, { recursive: true });
    return join(folder, unusedFileName(suggestedName, await readdir(folder)));
  }
}
