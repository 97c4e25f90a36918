import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchDir } from '../support/scratch.ts';
import { ANN, begin, BOB, call, CAT, siteFile, startFront, testEnvironment, uploadOf } from './fixtures.ts';

const FILE = Buffer.from(randomBytes(150_000).toString('hex'));
const KEY = { 'Upload-Key': '5b0e7c1a-94d2-4f38-a6c1-2d8e90f3b714' };

/** Sends `count` octets of the file from `offset` and no more, and waits until they are written. */
async function sendPart(url, dataDir, headers, offset, count) {
  const upload = uploadOf(FILE.subarray(offset), { headers: { ...headers, 'Upload-Offset': offset } });
  const sending = begin(url, upload);
  sending.request.write(upload.body.subarray(0, upload.headLength + count));
  await untilWritten(dataDir, offset + count);
  return { ...sending, more: (octets) => sending.request.write(octets) };
}

function untilWritten(dataDir, size) {
  const folder = join(dataDir, 'content', 'files');
  const sizes = () => readdirSync(folder).map((name) => statSync(join(folder, name)).size);
  return vi.waitUntil(() => sizes().includes(size), { timeout: 30_000, interval: 5 });
}

const progress = (server, user = ANN) => server.as(user, '/content', { method: 'HEAD', headers: KEY });
const rest = (offset, file = FILE) =>
  uploadOf(file.subarray(offset), { headers: { ...KEY, 'Upload-Offset': offset } });

test('an upload continues after a break, and again after a link that only fell silent', async () => {
  const server = await startFront();
  const headers = { ...KEY, ...(await server.bearer(ANN)) };
  expect(await progress(server)).toMatchObject({ status: 204, headers: { 'upload-offset': '0' } });

  (await sendPart(server.storage.url, server.dataDir, headers, 0, 100_000)).request.destroy();
  expect((await progress(server)).headers['upload-offset']).toBe('100000');
  expect((await progress(server, BOB)).headers['upload-offset']).toBe('0');

  const silent = await sendPart(server.storage.url, server.dataDir, headers, 100_000, 50_000);
  const { headers: reached } = await progress(server);
  expect([reached['upload-offset'], reached.location]).toEqual(['150000', undefined]);
  await expect(silent.answer).rejects.toThrow();

  const { status, headers: created } = await server.as(ANN, '/content', rest(150_000));
  expect(status).toBe(201);
  expect((await server.as(ANN, created.location)).body.equals(FILE)).toBe(true);
});

test('a wrong offset or size is refused, and offset 0 starts over', async () => {
  const server = await startFront();
  await sendPart(server.storage.url, server.dataDir, { ...KEY, ...(await server.bearer(ANN)) }, 0, 1000);
  expect((await server.as(ANN, '/content', rest(999))).status).toBe(409);
  expect((await server.as(ANN, '/content', rest(1000, FILE.subarray(1)))).status).toBe(409);
  const { headers } = await server.as(ANN, '/content', rest(0, Buffer.from('other')));
  expect((await server.as(ANN, headers.location)).text).toBe('other');
  expect(server.storage.usage()).toEqual({ files: 1, bytes: 5 });
});

test('a lost 201 is given again, for the same file', async () => {
  const server = await startFront();
  const { location } = (await server.as(ANN, '/content', rest(0))).headers;
  expect((await progress(server)).headers.location).toBe(location);
  expect((await server.as(ANN, '/content', rest(0))).headers.location).toBe(location);
  expect(server.storage.usage().files).toBe(1);
});

test('a broken upload without a key leaves nothing', async () => {
  const server = await startFront();
  (await sendPart(server.storage.url, server.dataDir, await server.bearer(ANN), 0, 1000)).request.destroy();
  await vi.waitUntil(() => server.storage.usage().files === 0, { timeout: 30_000, interval: 5 });
  expect(readdirSync(join(server.dataDir, 'content', 'files'))).toEqual([]);
});

test('a stored file, a part of one and a token all outlive SIGKILL', async () => {
  const dataDir = scratchDir();
  const child = fork(join(import.meta.dirname, 'front-process.ts'), { execArgv: [] });
  onTestFinished(() => child.kill('SIGKILL'));
  child.send({ file: siteFile(), dataDir, user: ANN });
  const [{ url, token }] = await once(child, 'message');
  const headers = { Authorization: `Bearer ${token}` };

  const part = await sendPart(url, dataDir, { ...KEY, ...headers }, 0, 100_000);
  // Once this is written, the checkpoint after the first 100,000 has been made.
  part.more(FILE.subarray(100_000, 100_001));
  await untilWritten(dataDir, 100_001);
  const { location } = (await call(url, uploadOf(Buffer.from('whole'), { headers }))).headers;
  child.kill('SIGKILL');
  await once(child, 'exit');

  const server = await startFront({}, { dataDir });
  expect((await call(server.front.url + new URL(location).pathname, { headers })).text).toBe('whole');
  const offset = Number((await progress(server)).headers['upload-offset']);
  expect(offset).toBeGreaterThanOrEqual(100_000);
  const finished = await server.as(ANN, '/content', rest(offset));
  expect((await server.as(ANN, finished.headers.location)).body.equals(FILE)).toBe(true);
});

test('a database of format 1 opens, with its file and its grant', async () => {
  const dataDir = scratchDir();
  const id = 'f'.repeat(32);
  mkdirSync(join(dataDir, 'content', 'files'), { recursive: true });
  copyFileSync(
    join(import.meta.dirname, '../fixtures/content-format-1.db'),
    join(dataDir, 'content', 'content.db'),
  );
  writeFileSync(join(dataDir, 'content', 'files', id), 'kept');
  const env = testEnvironment();
  env.clock.set(Date.UTC(2026, 0, 1));
  const server = await startFront({}, { dataDir, env });
  expect((await server.as(BOB, `/content/${id}`)).text).toBe('kept');
  expect((await server.as(CAT, `/content/${id}`)).status).toBe(403);
});
