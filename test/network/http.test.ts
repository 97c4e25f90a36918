import { createHash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { HttpError } from '../../src-main/client/network/http.ts';
import { createAuthority } from '../support/certificates.ts';
import { freePort } from '../support/ports.ts';
import { terminalFor } from './played-network.ts';
import { serve } from './web.ts';

const terminal = (options) => terminalFor('tcp://127.0.0.1:9', options);
const CHUNK = Buffer.alloc(65_536, 0x91);

async function* chunks(count) {
  for (let sent = 0; sent < count; sent++) yield CHUNK;
}

it("streams a body up and down under the account's CA, and under no other", async () => {
  const { ca, issue } = await createAuthority();
  const { url } = await serve(
    (request, response) => request.pipe(createHash('sha1').setEncoding('hex')).pipe(response),
    await issue(),
  );
  const response = await terminal({ tls: { ca } }).http({ url, method: 'POST', body: () => chunks(32) });
  expect(await text(response.body)).toBe(
    createHash('sha1')
      .update(Buffer.alloc(32 * 65_536, 0x91))
      .digest('hex'),
  );
  await expect(terminal().http({ url })).rejects.toThrow(/not from a trusted authority/);
});

it('gives a refusal that comes before the body has gone', async () => {
  const { url } = await serve((request, response) => {
    request.resume();
    response.writeHead(413).end('Too large.');
  });
  async function* stalling() {
    yield CHUNK;
    await new Promise(() => {});
  }
  const response = await terminal().http({ url, method: 'POST', body: stalling });
  expect([response.status, String(await response.read(100))]).toEqual([413, 'Too large.']);
});

it("passes on a fault of the body's source as it is", async () => {
  const { url } = await serve((request) => request.resume());
  const fault = new Error('The file is gone');
  async function* failing() {
    yield CHUNK;
    throw fault;
  }
  await expect(terminal().http({ url, method: 'POST', body: failing })).rejects.toBe(fault);
});

it('stops reading at the limit, and never takes a cut answer for a whole one', async () => {
  const { url } = await serve((request, response) => {
    response
      .writeHead(200, { 'Content-Length': 1e9 })
      .write(CHUNK, () => request.url === '/cut' && response.destroy());
  });
  await expect((await terminal().http({ url })).read(1000)).rejects.toThrow(/larger than 1000 bytes/);
  await expect((await terminal().http({ url: `${url}/cut` })).read(1e6)).rejects.toThrow(/broke off/);
});

it('explains an unreachable server, and stops when told to', async () => {
  await expect(terminal().http({ url: `http://127.0.0.1:${await freePort()}/` })).rejects.toThrow(HttpError);
  const stop = new AbortController();
  const { url } = await serve(() => stop.abort());
  await expect(terminal().http({ url, signal: stop.signal })).rejects.toMatchObject({ name: 'AbortError' });
});

it('refuses plain HTTP to anything but loopback, and other schemes', async () => {
  // 0.0.0.0 does not count as loopback, yet would reach only this test's own server.
  const { url } = await serve((_, response) => response.end());
  await expect(terminal().http({ url: url.replace('127.0.0.1', '0.0.0.0') })).rejects.toThrow(
    /not encrypted/,
  );
  await expect(terminal().http({ url: url.replace('http', 'ftp') })).rejects.toThrow(/not a web address/);
});
