// The baseline for a queue: requests over plain TCP, each sent when the one before has been answered.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { commands, now, report } from '../support/events.ts';

const [host] = process.argv.slice(2);

const server = createServer({ noDelay: true }, (socket) => socket.pipe(socket));
await once(server.listen(0, host), 'listening');
report('ready', { address: { host, port: server.address().port } });

for await (const { address, count } of commands()) {
  const socket = connect({ ...address, noDelay: true });
  await once(socket, 'connect');
  const start = now();
  for (let n = 0; n < count; n++) {
    socket.write('?');
    await once(socket, 'data');
  }
  report('done', { eachMs: (now() - start) / count });
  socket.end();
}
