import { app as electronApp, nativeImage, Notification, type BrowserWindow } from 'electron';
import type { AppEvent } from '../../api/bridge.ts';
import type { Item } from '../../api/model.ts';
import type { App } from '../app/app.ts';
import { assetPath } from '../installation.ts';
import { PAGE_URL } from './channels.ts';
import { createPageWindow, tellPage } from './page-window.ts';
import { escapeMarkup, toastText } from './toast-text.ts';

/** One app's window, and the ways it has of drawing the user's attention. */
export class TerminalWindow {
  readonly app: App;
  readonly window: BrowserWindow;
  /** The latest of each conversation. Holding them also keeps their click handlers from being collected. */
  readonly #toasts = new Map<string, Notification>();
  readonly #isLocked: () => boolean;
  #unread = 0;

  constructor(app: App, isLocked: () => boolean) {
    this.app = app;
    this.#isLocked = isLocked;
    this.window = createPageWindow(app);
    this.window.on('focus', () => {
      this.window.flashFrame(false);
      this.#closeToasts();
    });
    this.window.webContents.on('did-finish-load', () => this.lockChanged(isLocked()));
    app.events.on('event', (event) => this.#follow(event));
    app.events.on('notable', (item) => this.#notify(item));
    app.events.once('closed', () => {
      this.#closeToasts();
      this.window.destroy();
    });
  }

  get unread(): number {
    return this.#unread;
  }

  /** An app can have messages and alerts waiting from before its window existed. */
  async load(): Promise<void> {
    const status = await this.app.terminal?.commands.status({});
    if (status) this.#follow({ type: 'status', status });
    await this.window.loadURL(PAGE_URL);
  }

  bringForward(): void {
    if (this.window.isDestroyed()) return;
    if (this.window.isMinimized()) this.window.restore();
    this.window.show();
    this.window.focus();
  }

  lockChanged(locked: boolean): void {
    // Toasts from before the lock would show their text on the lock screen.
    if (locked) this.#closeToasts();
    tellPage(this.window, { type: 'screen', locked });
  }

  #follow(event: AppEvent): void {
    tellPage(this.window, event);
    if (event.type === 'status') this.#countUnread(event.status.unread);
    if (event.type === 'app' && event.state.stage === 'setup') this.#countUnread(0);
  }

  #countUnread(unread: number): void {
    if (unread === this.#unread || this.window.isDestroyed()) return;
    this.#unread = unread;
    if (process.platform !== 'win32') return;
    const mark = unread > 0 ? nativeImage.createFromPath(assetPath('unread.png')) : null;
    this.window.setOverlayIcon(mark, `${unread} unread`);
  }

  #notify(item: Item): void {
    if (this.window.isDestroyed()) return;
    const emergency = item.direction === 'in' && item.alert === 'raised';
    const locked = this.#isLocked();
    if (this.window.isFocused() && !locked && !emergency) return;
    if (!this.window.isFocused()) this.window.flashFrame(true);
    // Do Not Disturb can drop a toast, so an alert has the window too.
    if (emergency) {
      this.bringForward();
      if (process.platform === 'darwin') electronApp.focus({ steal: true });
    }
    if (emergency || this.app.settings.notifications) this.#toast(item, locked, emergency);
  }

  #toast(item: Item, locked: boolean, emergency: boolean): void {
    if (!Notification.isSupported()) return;
    const { title, body } = toastText(item, { locked, training: this.app.training });
    const toast = new Notification({
      title,
      body: process.platform === 'linux' ? escapeMarkup(body) : body,
      urgency: emergency ? 'critical' : 'normal',
      timeoutType: emergency ? 'never' : 'default',
    });
    toast.on('click', () => {
      this.bringForward();
      tellPage(this.window, { type: 'show', conversation: item.conversation });
    });
    toast.on('failed', (_, cause) => this.app.env.log.warn({ cause }, 'a notification was not shown'));
    // Later talk in the same group must not replace an alert.
    const subject = emergency ? `alert ${item.from}` : item.conversation.id;
    this.#toasts.get(subject)?.close();
    this.#toasts.set(subject, toast);
    toast.show();
  }

  #closeToasts(): void {
    for (const toast of this.#toasts.values()) toast.close();
    this.#toasts.clear();
  }
}
