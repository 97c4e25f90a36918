import { expect, test } from 'vitest';
import { MsrpRelay } from '../../src-main/msrp/relay.ts';
import { RawMsrp } from '../support/raw-msrp.ts';
import { octets, PEER, sdpOf, SERVER, startServer } from './setup.ts';

const OPTIONS = { caller: SERVER, callee: { role: 'prefer-passive' } };

async function relayed(direction = 'sendonly') {
  const { endpoint } = await startServer();
  const far = await RawMsrp.listen();
  const extra = ['a=file-selector:name:"a" size:9', 'a=file-range:5-9'];
  const relay = await MsrpRelay.offer(endpoint, sdpOf({ path: PEER, direction, extra }), OPTIONS);
  const answer = await relay.answer(
    sdpOf({ path: far.path, setup: 'passive', direction: 'sendrecv', extra }),
  );
  const route = { to: answer.path.join(' '), from: PEER };
  const [caller, callee] = await Promise.all([RawMsrp.connect(route.to), far.accept()]);
  callee.respond(await callee.next());
  await caller.bind(route.to, PEER);
  return { endpoint, relay, answer, far, route, caller, callee };
}

test('the relay puts its address in the SDP and its URI before each path', async () => {
  const { endpoint, relay, answer, far, route, caller, callee } = await relayed();
  const ours = expect.stringContaining(`msrp://127.0.0.1:${endpoint.port}/`);
  const passedOn = { port: endpoint.port, file: { name: 'a', range: { start: 5, end: 9 } } };
  expect(relay.offer).toMatchObject({ ...passedOn, path: [ours, PEER], setup: 'actpass' });
  expect(answer).toMatchObject({ ...passedOn, path: [ours, far.path], setup: 'passive' });

  caller.send({ ...route, body: 'hello' });
  const [{ headers }] = (await callee.receiveMessage()).chunks;
  expect(headers).toMatchObject({ 'to-path': far.path, 'from-path': relay.offer.path.join(' ') });
});

test.each([0, 1, 9_000_000])('%i octets pass through, in one chunk of unstated size', async (size) => {
  const { route, caller, callee } = await relayed();
  const status = caller.ask({ ...route, body: octets(size), range: '1-*/*' });
  expect((await callee.receiveMessage()).body.equals(octets(size))).toBe(true);
  expect(await status).toBe(200);
});

test('each response waits for the far end, and carries its status', async () => {
  const { route, caller, callee } = await relayed();
  for (const [range, flag, status] of [
    ['1-2/4', '+', 200],
    ['3-4/4', '$', 400],
  ]) {
    caller.send({ ...route, messageId: 'm', body: 'ab', range, flag });
    const chunk = await callee.next();
    caller.send({ ...route, id: 'probe', method: 'PROBE' });
    expect((await caller.next()).id).toBe('probe');
    callee.respond(chunk, status);
    expect((await caller.next()).status).toBe(status);
  }
});

test('an abort passes through, even on the last octet', async () => {
  const { route, caller, callee } = await relayed();
  await Promise.all([
    caller.ask({ ...route, messageId: 'm', body: 'ab', range: '1-2/4', flag: '+' }),
    callee.next().then((chunk) => callee.respond(chunk)),
  ]);
  caller.send({ ...route, messageId: 'm', body: 'cd', range: '3-4/4', flag: '#' });
  expect((await callee.receiveMessage()).flag).toBe('#');
});

test('messages pass the other way too', async () => {
  const { relay, far, caller, callee } = await relayed('sendrecv');
  const status = callee.ask({ to: relay.offer.path.join(' '), from: far.path, body: 'back' });
  expect((await caller.receiveMessage()).body.toString()).toBe('back');
  expect(await status).toBe(200);
});

test('a leg that breaks takes the other with it, and nothing is acknowledged', async () => {
  const { endpoint, relay, route, caller, callee } = await relayed();
  caller.send({ ...route, body: 'hello' });
  await callee.receiveMessage(null);
  callee.close();
  expect(await caller.rest()).toMatchObject([{ status: 413 }]);
  expect((await relay.closed).code).toBe('closed');
  expect(endpoint.sessionCount).toBe(0);
});

test('an offer that could not be answered is refused before anyone is invited', async () => {
  const { endpoint } = await startServer();
  const offered = MsrpRelay.offer(endpoint, sdpOf({ path: PEER, setup: 'passive' }), OPTIONS);
  await expect(offered).rejects.toMatchObject({ code: 'unacceptable' });
  expect(endpoint.sessionCount).toBe(0);
});
