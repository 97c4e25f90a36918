import { expect, test, vi } from 'vitest';
import { scratchDir } from '../support/scratch.ts';
import { powerMonitor, seen } from './electron-stand-in.ts';

vi.mock('electron', () => import('./electron-stand-in.ts'));

const soon = (read) => expect.poll(read, { timeout: 30_000, interval: 20 });

function invoke(window, name, input = {}, senderFrame = { parent: null, url: window.url }) {
  return window.handlers.get('mcdata:call')({ senderFrame }, name, input);
}
const call = async (...args) => (await invoke(...args)).result;
const close = (window) => window.emit('close', { preventDefault() {} });

test('with a stand-in for Electron: sender check, toasts, lock, badge, alert and quit', async () => {
  process.argv = ['electron', '.', '--demo', `--data=${scratchDir()}`, '--added-by-chromium'];
  await import('../../src-main/hosts/electron/main.ts');
  await soon(() => seen.windows.filter(({ url }) => url).length).toBe(3);
  for (const window of seen.windows) {
    expect(window.options.webPreferences).toMatchObject({ sandbox: true, contextIsolation: true });
    await soon(async () => (await call(window, 'status')).connection.state).toBe('ready');
  }
  const [sender, recipient] = seen.windows;
  const to = { kind: 'user', id: (await call(recipient, 'status')).self.id };

  for (const frame of [
    null,
    { parent: {}, url: sender.url },
    { parent: null, url: 'mcdata://app.example/' },
  ]) {
    expect((await invoke(sender, 'status', {}, frame)).error.kind).toBe('invalid');
  }

  close(recipient);
  await call(sender, 'sendText', { to, text: 'Bridge closed' });
  await soon(() => seen.toasts[0]?.options).toMatchObject({
    title: 'Training: Command',
    body: 'Bridge closed',
  });
  await soon(() => seen.trayImage).toMatch(/tray-unread\.png$/);
  expect(recipient.visible).toBe(false);

  powerMonitor.idleState = 'locked';
  powerMonitor.emit('lock-screen');
  expect(seen.toasts[0].closed).toBe(true);
  expect(recipient.told).toContainEqual({ type: 'screen', locked: true });
  await call(sender, 'sendText', { to, text: 'Casualty named' });
  await soon(() => seen.toasts[1]?.options).toMatchObject({
    title: 'Training: MCData Terminal',
    body: 'New message',
  });

  const [group] = (await call(sender, 'directory')).groups;
  await call(recipient, 'changeSettings', { notifications: false });
  await call(sender, 'raiseAlert', { group: group.id });
  await soon(() => recipient.visible).toBe(true);
  await soon(() => seen.toasts.filter(({ options }) => options.urgency === 'critical').length).toBe(2);

  seen.windows.forEach(close);
  await soon(() => seen.exitCode).toBe(0);
  expect(seen.windows.map(({ destroyed }) => destroyed)).toEqual([true, true, true]);
});
