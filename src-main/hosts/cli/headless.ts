import { resolve } from 'node:path';
import type { Item } from '../../api/model.ts';
import { messageOf } from '../../base/errors.ts';
import { loadAccount } from '../../client/account/account.ts';
import { Terminal } from '../../client/terminal.ts';
import { hasDisplay, openWithSystem } from '../browser/system-opener.ts';
import { claimTerminalFolder } from '../terminal-folder.ts';
import { describeFailure } from './event-text.ts';
import { failureOf, itemEvent } from './events.ts';
import { collectBuffersEarly } from './heap.ts';
import { loggingEnvironment } from './log.ts';
import type { TerminalOptions } from './options.ts';
import { note, showProgress, type Print } from './output.ts';
import { progressBar } from './progress-bar.ts';

/** A terminal without a window, not yet started, that prints all that it sends and receives. */
export function openHeadless(options: TerminalOptions, print: Print): Terminal {
  const account = loadAccount(options.account);
  const terminal = Terminal.open({
    account,
    dataDir: claimTerminalFolder(resolve(options.data), account.mcdataId),
    env: loggingEnvironment(options),
    async openBrowser(url) {
      print({ event: 'login', url });
      note(`Log in at ${url}`);
      if (hasDisplay()) await openWithSystem(url).catch((error: unknown) => note(messageOf(error)));
    },
  });
  collectBuffersEarly();
  printTraffic(terminal, print);
  terminal.events.on('notice', ({ text }) => note(text));
  if (process.stderr.isTTY) showTransfers(terminal);
  return terminal;
}

function printTraffic({ events }: Terminal, print: Print): void {
  for (const name of ['message', 'offer', 'file', 'alert'] as const) {
    events.on(name, (item: Item) => print(itemEvent(item)));
  }
  events.on('sent', ({ id }) => print({ event: 'sent', id }));
  events.on('receipt', (receipt) => print({ event: 'receipt', ...receipt }));
  events.on('application', (message) => print({ event: 'application', ...message }));
  events.on('failed', (item) => {
    const failure = failureOf(item);
    print({ event: 'failed', id: item.id, ...failure });
    note(`${item.id} failed. ${describeFailure(failure)}`);
  });
}

function showTransfers(terminal: Terminal): void {
  terminal.events.on('change', (change) => {
    const [progress] = change.type === 'progress' ? change.progress : [];
    if (!progress) return;
    const { file } = terminal.item(progress.key);
    if (file?.state === 'transferring') showProgress(progressBar(progress, file.size ?? 0, file.name));
  });
}

/** Opens the login page each time that the network asks for one. Resolves with the reason if a login fails. */
export function logInWhenNeeded(terminal: Terminal): Promise<string> {
  let loggingIn = false;
  return new Promise((failed) => {
    const logIn = async (): Promise<void> => {
      loggingIn = true;
      await terminal.commands.logIn({});
      loggingIn = false;
    };
    terminal.events.on('connection', ({ state }) => {
      if (state === 'login-needed' && !loggingIn) logIn().catch((error: unknown) => failed(messageOf(error)));
    });
  });
}
