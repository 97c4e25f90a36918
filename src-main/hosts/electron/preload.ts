// A sandboxed preload cannot be an ES module or import files, so the build bundles this one as CommonJS.
import { contextBridge, ipcRenderer, webUtils } from 'electron';
import type { Attachment } from '../../api/app-commands.ts';
import type { AppEvent, Bridge, Reply } from '../../api/bridge.ts';
import { PREVIEWS_PATH } from '../../api/browser-protocol.ts';
import { Channel, LARGEST_PASTE_BYTES, PAGE_URL } from './channels.ts';

const bridge: Bridge<File> = {
  call: (name, input) => ipcRenderer.invoke(Channel.call, name, input),
  subscribe(listener) {
    // The IPC event holds `ipcRenderer` itself, and must not reach the page.
    const forward = (_: unknown, event: AppEvent): void => listener(event);
    ipcRenderer.on(Channel.event, forward);
    return () => void ipcRenderer.off(Channel.event, forward);
  },
  async attach(file) {
    const path = webUtils.getPathForFile(file);
    if (!path && file.size > LARGEST_PASTE_BYTES) {
      const message = 'That is too large to paste. Save it as a file, and attach that.';
      return { ok: false, error: { kind: 'refused', message } };
    }
    const source = path ? { path } : { name: file.name, octets: new Uint8Array(await file.arrayBuffer()) };
    return ipcRenderer.invoke(Channel.attach, source) as Promise<Reply<Attachment>>;
  },
  previewUrl: (key) => `${PAGE_URL}${PREVIEWS_PATH}${key}`,
};

contextBridge.exposeInMainWorld('mcdata', bridge);
