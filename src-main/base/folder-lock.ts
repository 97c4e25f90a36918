import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { codeOf, ConfigError, messageOf } from './errors.ts';

export interface FolderLock {
  release(): void;
}

/**
 * Keeps other processes from writing to a data folder. SQLite's lock is the operating system's own, so it
 * ends with the process, however that ends, and is never left stale.
 */
export function lockFolder(dir: string): FolderLock {
  let lock: Sqlite.Database | undefined;
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    lock = new Sqlite(join(dir, 'lock'), { timeout: 0 });
    lock.pragma('journal_mode = MEMORY');
    lock.exec('BEGIN EXCLUSIVE');
  } catch (error) {
    lock?.close();
    throw new ConfigError(
      codeOf(error) === 'SQLITE_BUSY'
        ? `${dir} is in use by another mcdata process. Stop that one, or choose another data folder.`
        : `Cannot use ${dir} as the data folder (${messageOf(error)}). Choose a folder that you can write to.`,
      { cause: error },
    );
  }
  return { release: () => void lock.close() };
}
