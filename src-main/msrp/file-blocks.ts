import { open, type FileHandle } from 'node:fs/promises';
import { ignore } from './promises.ts';

/** Few system calls, and under a millisecond or two to hash. */
const BLOCK_BYTES = 512 * 1024;

/** Reads up to `end` or the end of the file, one block ahead of its consumer. */
export async function* readFileBlocks(
  path: string,
  start: number,
  end: number,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  const file = await open(path, 'r');
  try {
    let position = start;
    let next = readBlock(file, position, end);
    for (let block = await next; block.length > 0; block = await next) {
      signal?.throwIfAborted();
      position += block.length;
      next = readBlock(file, position, end);
      next.catch(ignore);
      yield block;
    }
  } finally {
    await file.close();
  }
}

/** Empty at `end` and at the end of the file. */
export async function readBlock(file: FileHandle, position: number, end: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(Math.max(0, Math.min(BLOCK_BYTES, end - position)));
  const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
  return buffer.subarray(0, bytesRead);
}
