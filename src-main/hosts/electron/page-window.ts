import { join } from 'node:path';
import {
  BrowserWindow,
  Menu,
  session,
  type IpcMainInvokeEvent,
  type Session,
  type WebContents,
} from 'electron';
import { z } from 'zod';
import type { AppEvent } from '../../api/bridge.ts';
import type { App } from '../app/app.ts';
import { invalid, replyOf } from '../app/dispatch.ts';
import { pageResource } from '../app/page.ts';
import { assetPath, packageRoot, PRODUCT_NAME } from '../installation.ts';
import { Channel, PAGE_SCHEME, PAGE_URL } from './channels.ts';

/** A page that keeps crashing must not be reloaded in a tight loop. */
const RELOAD_AFTER_MS = 1000;

const attachmentSource = z.union([
  z.strictObject({ path: z.string() }),
  z.strictObject({ name: z.string(), octets: z.instanceof(Uint8Array) }),
]);

/** A window that can show the app's page and reach the app's commands, and nothing else. */
export function createPageWindow(app: App): BrowserWindow {
  const window = new BrowserWindow({
    title: PRODUCT_NAME,
    icon: assetPath('icon.png'),
    width: 1100,
    height: 720,
    minWidth: 480,
    minHeight: 480,
    // No white flash at night.
    backgroundColor: ['dark', 'night'].includes(app.settings.theme) ? '#000000' : '#ffffff',
    webPreferences: {
      session: confinedSession(app),
      preload: join(packageRoot, 'dist', 'main', 'preload.cjs'),
      sandbox: true,
      contextIsolation: true,
      nodeIntegration: false,
      // A hidden window must still sound an alert.
      backgroundThrottling: false,
      // The spell checker downloads its dictionaries from the internet.
      spellcheck: false,
    },
  });
  const { webContents } = window;
  webContents.setWindowOpenHandler(() => ({ action: 'deny' }));
  webContents.on('will-frame-navigate', (event) => {
    const isReload = event.isMainFrame && event.url === PAGE_URL;
    if (!isReload) event.preventDefault();
  });
  webContents.on('will-attach-webview', (event) => event.preventDefault());
  webContents.on('render-process-gone', (_, { reason }) => {
    app.env.log.error({ reason }, 'the page has gone; reloading it');
    app.env.clock.after(RELOAD_AFTER_MS, () => {
      if (!window.isDestroyed()) webContents.reload();
    });
  });
  // Electron has no context menu of its own, and a touch screen has no other way to copy or paste.
  webContents.on('context-menu', (_, { isEditable, selectionText }) => {
    if (!isEditable && !selectionText) return;
    const roles = isEditable ? (['cut', 'copy', 'paste', 'selectAll'] as const) : (['copy'] as const);
    Menu.buildFromTemplate(roles.map((role) => ({ role }))).popup({ window });
  });
  answerPage(app, webContents);
  return window;
}

export function tellPage(window: BrowserWindow, event: AppEvent): void {
  if (!window.isDestroyed()) window.webContents.send(Channel.event, event);
}

/** In memory and of this window alone, so that each window's previews are its own app's. */
function confinedSession(app: App): Session {
  const confined = session.fromPartition(app.env.random.uuid());
  confined.setPermissionRequestHandler((_contents, _permission, grant) => grant(false));
  confined.setPermissionCheckHandler(() => false);
  confined.setDevicePermissionHandler(() => false);
  confined.on('will-download', (event) => event.preventDefault());
  confined.protocol.handle(PAGE_SCHEME, async ({ url }) => {
    const { status, headers, body } = await pageResource(app, new URL(url).pathname.slice(1));
    return new Response(body, { status, headers });
  });
  return confined;
}

function answerPage(app: App, webContents: WebContents): void {
  const fromPage = ({ senderFrame }: IpcMainInvokeEvent): boolean =>
    senderFrame?.parent === null && senderFrame.url.startsWith(PAGE_URL);
  const stranger = invalid("Only the app's own page may ask.");

  webContents.ipc.handle(Channel.call, (event, name: unknown, input: unknown) =>
    fromPage(event) ? app.call(name, input) : stranger,
  );
  webContents.ipc.handle(Channel.attach, (event, given: unknown) => {
    if (!fromPage(event)) return stranger;
    const source = attachmentSource.safeParse(given).data;
    if (!source) return invalid('That is not a file.');
    return replyOf(app.env.log, () =>
      'path' in source
        ? app.attachments.addPath(source.path)
        : app.attachments.addOctets(source.name, [source.octets]),
    );
  });
}
