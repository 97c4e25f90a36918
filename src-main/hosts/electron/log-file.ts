import { renameSync, statSync } from 'node:fs';
import { destination, pino } from 'pino';
import type { Log } from '../../base/environment.ts';

const ROTATE_ABOVE_BYTES = 5 * 1024 * 1024;
const MOST_UNWRITTEN_BYTES = 1024 * 1024;

/** An installed app has no standard error. A full disk costs log lines and nothing else. */
export function fileLog(path: string): Log {
  try {
    const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    if (size > ROTATE_ABOVE_BYTES) renameSync(path, `${path}.old`);
    const file = destination({ dest: path, mode: 0o600, sync: true, maxLength: MOST_UNWRITTEN_BYTES });
    file.on('error', () => undefined);
    return pino({ level: 'warn', base: null }, file);
  } catch {
    return pino({ level: 'silent' });
  }
}
