import { resolve } from 'node:path';
import type { Item } from '../../api/model.ts';
import { messageOf } from '../../base/errors.ts';
import { loadAccount } from '../../client/account/account.ts';
import { Terminal } from '../../client/terminal.ts';
import { hasDisplay, openWithSystem } from '../browser/system-opener.ts';
import { claimTerminalFolder } from '../terminal-folder.ts';
import { describeFailure } from './event-text.ts';
import { failureOf, itemEvent } from './events.ts';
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
      if (hasDisplay()) await openWithSystem(url);
    },
  });
  printTraffic(terminal, print);
  terminal.events.on('notice', ({ text }) => note(text));
  if (process.stderr.isTTY) showTransfers(terminal);
  logInWhenNeeded(terminal);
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

function logInWhenNeeded(terminal: Terminal): void {
  let loggingIn = false;
  const logIn = async (): Promise<void> => {
    loggingIn = true;
    try {
      await terminal.commands.logIn({});
    } catch (error) {
      note(messageOf(error));
    }
    loggingIn = false;
  };
  terminal.events.on('connection', ({ state }) => {
    if (state === 'login-needed' && !loggingIn) void logIn();
  });
}
