import type { Terminal } from '../../client/terminal.ts';
import { Exit, stopRequested } from './exit.ts';
import { openHeadless } from './headless.ts';
import type { TerminalOptions } from './options.ts';
import { note, printer, type Print } from './output.ts';
import { obeyStandardInput, runCommand } from './stdin-commands.ts';

export interface ListenOptions extends TerminalOptions {
  stdin?: boolean;
  accept?: boolean;
}

export async function listen(options: ListenOptions): Promise<number> {
  const stopped = stopRequested().then(() => Exit.done);
  const print = printer(options);
  const terminal = openHeadless(options, print);
  const refused = followConnection(terminal, print).then(() => Exit.failed);
  if (options.accept) {
    terminal.events.on('offer', ({ id, file }) => {
      if (file?.state === 'offered') void runCommand(terminal, { command: 'accept', id }, print);
    });
  }
  terminal.start();
  const commands = options.stdin ? obeyStandardInput(terminal, print) : undefined;
  const code = await Promise.race([stopped, refused]);
  await commands?.stop();
  await terminal.close();
  return code;
}

/** Tells of each new trouble once, however often it is retried. Resolves when trying again cannot help. */
function followConnection(terminal: Terminal, print: Print): Promise<void> {
  let told: string | undefined;
  terminal.events.on('ready', () => {
    told = undefined;
    print({ event: 'ready' });
  });
  return new Promise((refused) => {
    terminal.events.on('connection', (connection) => {
      const { state, reason } = connection;
      if ((state === 'offline' || state === 'refused') && reason && reason !== told) {
        told = reason;
        print({ event: 'connection', ...connection });
        note(reason);
      }
      if (state === 'refused') refused();
    });
  });
}
