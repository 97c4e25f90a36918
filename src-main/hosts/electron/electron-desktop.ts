import { join } from 'node:path';
import { app as electronApp, dialog, powerMonitor, powerSaveBlocker, screen, shell } from 'electron';
import type { Environment } from '../../base/environment.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Cipher } from '../../client/identity/secret-store.ts';
import type { App } from '../app/app.ts';
import type { Desktop } from '../app/desktop.ts';
import { ScreenLock } from './screen-lock.ts';
import { setStartAtLogin } from './start-at-login.ts';
import { TerminalWindow } from './terminal-window.ts';
import { UnreadTray } from './tray.ts';

/** How far each further window lies from the one before. */
const CASCADE_PIXELS = 60;

/** The Electron host: each app is a window, and all share the tray. Make it only once Electron is ready. */
export class ElectronDesktop implements Desktop {
  readonly kind = 'electron';
  readonly cipher: Cipher | undefined;
  readonly #windows = new Set<TerminalWindow>();
  readonly #tray = new UnreadTray(() => this.bringForward());
  readonly #lock: ScreenLock;

  constructor(env: Environment, cipher: Cipher | undefined) {
    this.cipher = cipher;
    this.#lock = new ScreenLock(env.clock, (locked) => {
      for (const each of this.#windows) each.lockChanged(locked);
    });
    powerMonitor.on('resume', () => {
      for (const { app } of this.#windows) app.terminal?.wake();
    });
    // Receiving goes on with the screen off. Closing the lid still sleeps.
    powerSaveBlocker.start('prevent-app-suspension');
  }

  async show(app: App): Promise<undefined> {
    const shown = new TerminalWindow(app, () => this.#lock.locked);
    this.#cascade(shown);
    this.#windows.add(shown);
    shown.window.on('close', (event) => {
      event.preventDefault();
      this.#close(shown);
    });
    app.events.on('event', () => this.#showUnread());
    app.events.once('closed', () => {
      this.#windows.delete(shown);
      this.#showUnread();
    });
    followStartAtLogin(app);
    await shown.load();
    this.#showUnread();
  }

  bringForward(): void {
    for (const each of this.#windows) each.bringForward();
  }

  async openUrl(url: string): Promise<void> {
    // The address comes from an identity server, and other schemes can start programs.
    if (!/^https?:\/\//i.test(url))
      throw new UserError('The login page is not a web address. Tell your administrator.');
    await shell.openExternal(url);
  }

  async openFile(path: string): Promise<void> {
    const fault = await shell.openPath(path);
    if (fault) throw new UserError(`Cannot open ${path} (${fault}).`);
  }

  showInFolder(path: string): Promise<void> {
    shell.showItemInFolder(path);
    return Promise.resolve();
  }

  async chooseSavePath(suggestedName: string): Promise<string | null> {
    const { canceled, filePath } = await dialog.showSaveDialog({
      defaultPath: join(electronApp.getPath('downloads'), suggestedName),
      properties: ['createDirectory', 'showOverwriteConfirmation'],
    });
    return canceled ? null : filePath;
  }

  #cascade({ window }: TerminalWindow): void {
    if (this.#windows.size === 0) return;
    const { x, y } = screen.getPrimaryDisplay().workArea;
    const offset = CASCADE_PIXELS * this.#windows.size;
    window.setPosition(x + offset, y + offset);
  }

  /** A closed window only hides, and its terminal carries on, unless it was the last and nothing is to stay. */
  #close({ window }: TerminalWindow): void {
    window.hide();
    const stays = [...this.#windows].some(
      (each) =>
        each.window.isVisible() ||
        each.window.isMinimized() ||
        (each.app.settings.closeToTray && !each.app.training && each.app.working),
    );
    if (!stays) electronApp.quit();
  }

  #showUnread(): void {
    this.#tray.show([...this.#windows].reduce((sum, { unread }) => sum + unread, 0));
  }
}

/** Acts on changes only, so that it never overrides what the user has set in the system's own list. */
function followStartAtLogin(app: App): void {
  let applied = app.settings.startAtLogin;
  app.events.on('event', () => {
    if (app.settings.startAtLogin === applied) return;
    applied = app.settings.startAtLogin;
    try {
      setStartAtLogin(applied);
    } catch (error) {
      app.env.log.error({ cause: messageOf(error) }, 'start at login was not changed');
    }
  });
}
