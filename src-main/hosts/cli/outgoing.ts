import { resolve } from 'node:path';
import type { Address, Item } from '../../api/model.ts';
import { ConfigError } from '../../base/errors.ts';
import type { Terminal } from '../../client/terminal.ts';
import { addressOf, type Recipient } from './options.ts';

/** What `send` takes as options, and `listen --stdin` as a line of JSON. */
export interface Outgoing extends Recipient {
  text?: string;
  file?: string;
  name?: string;
  optional?: boolean;
  transport?: 'msrp' | 'http';
  members?: string[];
}

/** Checks the request at once, and returns the step that commits it to a terminal's outbox. */
export function prepare(outgoing: Outgoing): (terminal: Terminal) => Promise<Item> {
  const { text, file, name, optional, transport, members } = outgoing;
  const to: Address = addressOf(outgoing);
  if (members && to.kind !== 'group') throw new ConfigError('--members goes with --group.');
  if (file !== undefined && text === undefined) {
    const path = resolve(file);
    return (terminal) => terminal.sendFile({ to, members, path, name, transport, mandatory: !optional });
  }
  if (text === undefined || file !== undefined) throw new ConfigError('Give either --text or --file.');
  if (optional || transport || name !== undefined) {
    throw new ConfigError('--optional, --transport and --name go with --file.');
  }
  return async (terminal) => terminal.commands.sendText({ to, members, text });
}
