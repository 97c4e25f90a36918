import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, ConfigError, messageOf } from '../base/errors.ts';
import { readIfPresent, writePrivateFile } from '../client/network/private-file.ts';

/*
 * One account must never send another's outbox or see its messages. So the first account to use a data folder
 * keeps its store in the folder itself, and every other one gets a folder of its own inside.
 */
const FIRST_ACCOUNT = 'first-account';
const LAST_ACCOUNT = 'last-account';

/** Where this account keeps its store, making it the one that `history` reads unless told otherwise. */
export function claimTerminalFolder(dataDir: string, mcdataId: string): string {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    claimFirst(dataDir, mcdataId);
    if (lastAccount(dataDir) !== mcdataId) writePrivateFile(join(dataDir, LAST_ACCOUNT), mcdataId);
  } catch (error) {
    throw new ConfigError(
      `Cannot use ${dataDir} as the data folder (${messageOf(error)}). Choose a folder that you can write to.`,
      { cause: error },
    );
  }
  return terminalFolder(dataDir, mcdataId);
}

export function terminalFolder(dataDir: string, mcdataId = lastAccount(dataDir)): string {
  const first = readId(dataDir, FIRST_ACCOUNT);
  if (mcdataId === undefined || first === undefined || first === mcdataId) return dataDir;
  return join(dataDir, 'accounts', createHash('sha256').update(mcdataId).digest('hex').slice(0, 16));
}

function claimFirst(dataDir: string, mcdataId: string): void {
  const path = join(dataDir, FIRST_ACCOUNT);
  try {
    writeFileSync(path, mcdataId, { flag: 'wx', flush: true });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    // A kill or a full disk can leave the file empty, before any store was made.
    if (readId(dataDir, FIRST_ACCOUNT) === undefined) writePrivateFile(path, mcdataId);
  }
}

function lastAccount(dataDir: string): string | undefined {
  return readId(dataDir, LAST_ACCOUNT) ?? readId(dataDir, FIRST_ACCOUNT);
}

function readId(dataDir: string, name: string): string | undefined {
  return readIfPresent(join(dataDir, name))?.toString() || undefined;
}
