import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../support/ports.ts';
import { multipart } from '../support/raw-sip.ts';
import * as raw from './raw-mcdata.ts';
import { ANN, BOB, NORTH, refusal, Rig } from './rig.ts';

const { FD_REPORT, infoOf, noticesOf, TYPE } = raw;
const fileUrl = (url) => raw.element(0x78, [4], url);
const download = async (terminal, url) =>
  (await fetch(url, { headers: { Authorization: `Bearer ${terminal.token}` } })).status;

function offer(sender, to, elements, ids = raw.newIds()) {
  return sender.message('fd', [...sender.addressing('fd', to), raw.fdSignalling(ids, ...elements)]);
}

/** Ann discovers the content server and uploads five octets to it. */
async function uploaded(settings = {}) {
  const rig = await Rig.start({ listen: { http: `http://127.0.0.1:${await freePort()}` }, ...settings });
  const [ann, bob, cat] = await rig.crew('ann', 'bob', 'cat');
  const asked = await ann.message('fd', [
    raw.info({ 'request-type': 'msf-disc-req', 'mcdata-calling-group-id': NORTH }),
  ]);
  const answer = await ann.take();
  expect([asked.status, infoOf(answer, 'request-type')]).toEqual([200, 'msf-disc-res']);

  const { type, body } = multipart([
    raw.info({ 'request-type': 'one-to-one-fd', 'mcdata-calling-user-id': ANN }),
    { type: 'application/octet-stream', body: 'hello', headers: { 'Content-Length': 5 } },
  ]);
  const headers = { Authorization: `Bearer ${infoOf(answer, 'mcdata-access-token')}`, 'Content-Type': type };
  const response = await fetch(infoOf(answer, 'mcdata-controller-psi'), { method: 'POST', headers, body });
  expect(response.status).toBe(201);
  return { rig, ann, bob, cat, url: response.headers.get('Location'), ids: raw.newIds() };
}

describe('10.2.4 the offer', () => {
  test.each([
    [5, [0x91, 0xa1]],
    [4, [0x91]],
  ])('with auto-receive up to %i octets', async (autoReceiveBytes, flags) => {
    const { ann, bob, url, ids } = await uploaded({ group: { limits: { autoReceiveBytes } } });
    expect(await download(bob, url)).toBe(403);
    expect((await offer(ann, NORTH, [[0x91], fileUrl(url)], ids)).status).toBe(202);
    const message = await bob.take();
    expect(message.part(TYPE.signalling).body).toEqual(raw.fdSignalling(ids, flags, fileUrl(url)).body);
    expect(message.headers('Accept-Contact')).toEqual(raw.acceptContact('fd'));
    expect(await download(bob, url)).toBe(200);
  });

  test("refusals, and a sender's URL is never fetched", async () => {
    const { rig, ann, bob, url } = await uploaded();
    let connections = 0;
    const bait = createServer((socket) => socket.destroy(void connections++));
    await once(bait.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void bait.close());

    const signalling = raw.fdSignalling(raw.newIds(), fileUrl(url));
    expect(refusal(await ann.message('fd', [...ann.addressing('fd', BOB), signalling, signalling]))).toEqual([
      403, 209,
    ]);
    expect(refusal(await offer(ann, BOB, []))).toEqual([403, 210]);
    expect(refusal(await offer(ann, BOB, [fileUrl(url), fileUrl(url)]))).toEqual([403, 210]);
    expect(refusal(await offer(ann, BOB, [raw.element(0x78, [1], url)]))).toEqual([403, 211]);
    expect(
      refusal(await offer(ann, BOB, [fileUrl(`http://127.0.0.1:${bait.address().port}/content/x`)])),
    ).toEqual([403, 212]);
    expect(refusal(await offer(bob, ANN, [fileUrl(url)]))).toEqual([403, 212]);
    rig.reload({ limits: { fileBytes: 4 } });
    expect(refusal(await offer(ann, BOB, [fileUrl(url)]))).toEqual([403, 220]);
    expect(connections).toBe(0);
    await bob.expectNothingMore();
  });
});

describe('the end of a file', () => {
  test('12.2.3 step 6: deleted when all have rejected it', async () => {
    const { ann, bob, cat, url, ids } = await uploaded();
    await offer(ann, NORTH, [fileUrl(url)], ids);
    await bob.report('fd', FD_REPORT.rejected, ids, ANN, NORTH);
    expect(await download(cat, url)).toBe(200);
    await cat.report('fd', FD_REPORT.rejected, ids, ANN, NORTH);
    expect(await download(cat, url)).toBe(404);
    expect((await offer(ann, NORTH, [fileUrl(url)], ids)).status).toBe(202);
  });

  test('TDC2 outlasts a restart, and 12.4.2.1 tells those who have not downloaded', async () => {
    const { rig, ann, bob, cat, url, ids } = await uploaded({ content: { defaultAvailabilitySeconds: 20 } });
    await offer(ann, NORTH, [fileUrl(url)], ids);
    await Promise.all([bob.take(), cat.take()]);
    await bob.report('fd', FD_REPORT.completed, ids, ANN, NORTH);
    await cat.report('fd', FD_REPORT.deferred, ids, ANN, NORTH);
    await rig.restart(15_000);
    const [done, waiting] = await rig.crew('bob', 'cat');
    expect(await download(waiting, url)).toBe(200);
    rig.clock.advance(5000);

    const notice = await waiting.take();
    expect(noticesOf(notice)).toMatchObject([{ message: 9, type: 1, ids }]);
    expect([infoOf(notice, 'request-type'), infoOf(notice, 'mcdata-request-uri')]).toEqual([
      'notify',
      waiting.id,
    ]);
    expect(notice.header('P-Asserted-Identity')).toBe('<sip:mcdata-controlling@example.org>');
    expect(notice.header('P-Asserted-Service')).toBe(`${raw.ICSI}.fd`);
    expect(await download(waiting, url)).toBe(404);
    await done.expectNothingMore();
  });

  test('withdrawn by its sender, and by nobody else', async () => {
    const { ann, bob, url, ids } = await uploaded();
    await offer(ann, BOB, [fileUrl(url)], ids);
    await bob.take();
    expect(refusal(await bob.message('fd', [raw.info(), raw.termination(ids)]))).toEqual([404, 224]);
    expect((await ann.message('fd', [raw.info(), raw.termination(ids)])).status).toBe(202);
    expect(noticesOf(await bob.take())).toMatchObject([{ message: 9, type: 2, ids }]);
    expect((await ann.take()).part(TYPE.signalling).body).toEqual(
      Buffer.concat([Buffer.of(0x0d), ids, Buffer.of(2, 0xd1)]),
    );
    expect(await download(bob, url)).toBe(404);
  });
});

test('12.2.2.1 steps 6a and 13: the stored file list holds only what is undecided', async () => {
  const { rig, ann, bob, url } = await uploaded();
  const [accepted, completed, deferred] = [raw.newIds(), raw.newIds(), raw.newIds()];
  for (const ids of [accepted, completed, deferred]) {
    await offer(ann, BOB, [fileUrl(url)], ids);
    await bob.take();
  }
  await bob.report('fd', FD_REPORT.accepted, accepted, ANN);
  expect((await bob.message('fd', [raw.notification('fd', FD_REPORT.completed, completed)])).status).toBe(
    200,
  );
  await bob.report('fd', FD_REPORT.deferred, deferred, ANN);

  const spare = await (await rig.connect('bob', { client: 'urn:uuid:spare' })).signIn();
  expect((await spare.take()).part(TYPE.signalling).body.subarray(6, 38)).toEqual(deferred);
  await spare.expectNothingMore();
});
