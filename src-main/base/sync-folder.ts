import { open } from 'node:fs/promises';
import { codeOf } from './errors.ts';

/** How Windows and some network file systems say that they cannot flush a folder. */
const NOT_POSSIBLE = ['EACCES', 'EBADF', 'EINVAL', 'EISDIR', 'ENOSYS', 'ENOTSUP', 'EPERM'];

/** Makes the names in a folder durable, where the system has such a step. */
export async function syncFolder(path: string): Promise<void> {
  try {
    const folder = await open(path);
    await folder.sync().finally(() => folder.close());
  } catch (error) {
    if (!NOT_POSSIBLE.includes(codeOf(error) ?? '')) throw error;
  }
}
