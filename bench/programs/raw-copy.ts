// The baseline for files: plain TCP into a file, with SHA-1 and fsync at the receiver.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, createWriteStream } from 'node:fs';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { collectBuffersEarly } from '../../src-main/hosts/cli/heap.ts';
import { commands, report } from '../support/events.ts';

/** Node's default of 64 KiB would make this an easier baseline. */
const READ_BYTES = 2 ** 20;
const WRITE_BYTES = 8 * 2 ** 20;

const [role, host, path] = process.argv.slice(2);
const read = () => createReadStream(path, { highWaterMark: READ_BYTES });

async function send() {
  const hash = createHash('sha1');
  for await (const block of read()) hash.update(block);
  const sha1 = hash.digest('hex');
  for await (const { event, address } of commands()) {
    if (event === 'answer') {
      report('started');
      await pipeline(read(), connect(address));
    } else {
      report('offer', { sha1 });
    }
  }
}

async function receive() {
  const server = createServer(async (socket) => {
    const hash = createHash('sha1');
    socket.on('data', (block) => hash.update(block));
    await pipeline(socket, createWriteStream(path, { highWaterMark: WRITE_BYTES, flush: true }));
    report('stored', { sha1: hash.digest('hex') });
  });
  await once(server.listen(0, host), 'listening');
  const offers = commands();
  while (!(await offers.next()).done) report('answer', { address: { host, port: server.address().port } });
}

collectBuffersEarly();
await (role === 'send' ? send() : receive());
