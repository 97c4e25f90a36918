// The least that a durable hop can cost: overwrite one block, wait for the disk, pass the octets on.
// Three in a chain stand for the sender, the server and the recipient.
import { once } from 'node:events';
import { fdatasyncSync, openSync, writeSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { commands, now, report } from '../support/events.ts';

const [path, nextPort] = process.argv.slice(2);
const file = openSync(path, 'w');
const next = nextPort && connect({ host: '127.0.0.1', port: nextPort, noDelay: true });

function commitAndPass(bytes) {
  writeSync(file, bytes, 0, bytes.length, 0);
  fdatasyncSync(file);
  if (next) next.write(bytes);
  else report('message');
}

const server = createServer((socket) => socket.on('data', commitAndPass));
await once(server.listen(0, '127.0.0.1'), 'listening');
report('ready', { port: server.address().port });

for await (const { text } of commands()) {
  const startedAt = now();
  commitAndPass(Buffer.from(text));
  report('sent', { startedAt });
}
