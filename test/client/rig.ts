import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDir } from '../support/scratch.ts';
import { openTerminal } from '../support/terminals.ts';
import { FarEnd } from './far-end.ts';

/** Ann's terminal, signed in to a played network. */
export async function signedIn(accountKeys, options) {
  const far = await FarEnd.listen();
  const ann = openTerminal(far.account(accountKeys), options);
  await ann.next('ready');
  return { far, ann };
}

export function fileWith(bytes, name = 'plan.png') {
  const path = join(scratchDir(), name);
  writeFileSync(path, bytes);
  return path;
}

export const textsIn = (terminal, conversation) =>
  terminal.page({ conversation }).items.map(({ text }) => text);
