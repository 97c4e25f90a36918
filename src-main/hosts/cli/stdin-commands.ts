import { createInterface } from 'node:readline';
import { z } from 'zod';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Terminal } from '../../client/terminal.ts';
import { describeIssues } from '../app/dispatch.ts';
import { prepare } from './outgoing.ts';
import { note, type Print } from './output.ts';

/** Any value, which the answer repeats so that a program can match the two. */
const ref = z.unknown().optional();
const withRef = z.object({ ref });

const stdinCommand = z.discriminatedUnion('command', [
  z.strictObject({
    command: z.literal('send'),
    ref,
    to: z.string().optional(),
    group: z.string().optional(),
    members: z.array(z.string()).min(1).optional(),
    text: z.string().optional(),
    file: z.string().optional(),
    name: z.string().optional(),
    optional: z.boolean().optional(),
    transport: z.enum(['msrp', 'http']).optional(),
  }),
  z.strictObject({ command: z.enum(['accept', 'decline', 'defer']), ref, id: z.string() }),
]);

/** Runs each line in turn, so that the outbox has them in the order written. The end of input ends nothing else. */
export function obeyStandardInput(terminal: Terminal, print: Print): { stop(): Promise<void> } {
  const lines = createInterface({ input: process.stdin, crlfDelay: Infinity });
  let stopping = false;
  const obey = async (): Promise<void> => {
    for await (const line of lines) {
      if (stopping) return;
      if (line.trim()) await runCommand(terminal, jsonOf(line), print);
      // Lines that are already buffered must not keep the network waiting.
      await new Promise(setImmediate);
    }
  };
  const obeying = obey();
  return {
    stop() {
      stopping = true;
      lines.close();
      return obeying;
    },
  };
}

async function runCommand(terminal: Terminal, given: unknown, print: Print): Promise<void> {
  const reference = withRef.safeParse(given).data?.ref;
  try {
    const { data: request, error } = stdinCommand.safeParse(given);
    if (error) throw new UserError(`This line is not a command (${describeIssues(error)}).`);
    if (request.command === 'send') {
      const { id } = await prepare(request)(terminal);
      print({ event: 'queued', id, ref: reference });
      return;
    }
    const files = await terminal.commands.transfers({});
    const offer = files.find(({ id, direction }) => id === request.id && direction === 'in');
    if (!offer) throw new UserError(`No file with the ID ${request.id} has been offered.`);
    await terminal.commands.answerOffer({ key: offer.key, answer: request.command });
  } catch (error) {
    print({ event: 'rejected', reason: messageOf(error), ref: reference });
    note(messageOf(error));
  }
}

/** Undefined unless the line is JSON. */
function jsonOf(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
