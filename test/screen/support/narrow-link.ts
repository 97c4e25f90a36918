import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Transform } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

const BYTES_PER_MS = 200;

/** Edits a site file so that MSRP crosses a slow relay on a second loopback address, until `widen` is called. */
export async function narrowMsrp(siteFile) {
  const port = Number(new URL(siteFile.listen.msrp).port);
  let narrow = true;
  const sockets = [];
  const throttle = () =>
    new Transform({
      async transform(chunk, _encoding, done) {
        if (narrow) await delay(chunk.length / BYTES_PER_MS);
        done(null, chunk);
      },
    });

  const relay = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    sockets.push(near, far);
    near
      .on('error', () => far.destroy())
      .pipe(throttle())
      .pipe(far);
    far
      .on('error', () => near.destroy())
      .pipe(throttle())
      .pipe(near);
  });
  await once(relay.listen(port, '127.0.0.2'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    relay.close();
  });

  siteFile.listen.publicUrl = siteFile.listen.http;
  siteFile.listen.advertise = '127.0.0.2';
  return { widen: () => (narrow = false) };
}
