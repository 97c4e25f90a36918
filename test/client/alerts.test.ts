import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ManualClock } from '../support/manual-clock.ts';
import { openTerminal } from '../support/terminals.ts';
import { BOB, FarEnd, info, INFO, NORTH, TO_BOB, TO_NORTH, warning } from './far-end.ts';
import { signedIn } from './rig.ts';

const LOCATION = 'application/vnd.3gpp.mcdata-location-info+xml';
const alertIn = (request) => /<alert-ind[^>]*><mcdataBoolean>(\w+)/.exec(request.part(INFO).text)?.[1];
const stateOf = (ann, state) =>
  ann.until(() => ann.status().alerts[0]?.state === state && ann.status().alerts[0]);
const fromBob = (raised) => [
  info({ 'mcdata-calling-user-id': BOB, 'mcdata-calling-group-id': NORTH, 'alert-ind': raised }),
];

test('an alert goes ahead of the outbox, and shows as active only once the server has it', async () => {
  const far = await FarEnd.listen();
  const ann = openTerminal(far.account(), { start: false });
  ann.sendText({ to: TO_NORTH, text: 'Routine' });
  ann.raiseAlert({ group: NORTH, position: { latitude: 51.5, longitude: -0.125 } });
  ann.start();
  await ann.next('ready');
  const request = await far.peer.nextRequest('MESSAGE');
  expect(alertIn(request)).toBe('true');
  expect(request.header('P-Preferred-Service')).toBe('urn:urn-7:3gpp-service.ims.icsi.mcdata');
  expect(request.part(LOCATION).text).toMatch(/<threebytes>16771390<.*<threebytes>4800147</s);
  expect(ann.status().alerts).toMatchObject([{ own: true, state: 'waiting' }]);
  far.peer.respond(request, 200);
  const { key } = await stateOf(ann, 'active');
  await far.take();

  ann.cancelAlert({ key });
  expect(alertIn(await far.take(403))).toBe('false');
  expect((await ann.until(() => ann.status().alerts.find(({ failure }) => failure))).state).toBe('active');
  ann.cancelAlert({ key });
  await far.take(200);
  await ann.until(() => ann.status().alerts.length === 0);
});

test('it does not wait behind an unanswered message, invents no position, and a refusal is shown', async () => {
  const { far, ann } = await signedIn();
  ann.sendText({ to: TO_BOB, text: 'Stuck' });
  await far.peer.nextRequest('MESSAGE');
  ann.raiseAlert({ group: NORTH });
  expect((await far.take(403, warning(120))).part(LOCATION)).toBeUndefined();
  expect((await stateOf(ann, 'refused')).failure).toMatchObject({
    warning: 120,
    reason: expect.stringMatching(/voice/),
  });
});

test("it carries the receiver's fix only while that is fresh", async () => {
  const receiver = createServer((socket) =>
    socket
      .on('error', () => {})
      .write('$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n'),
  );
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void receiver.close());
  const clock = new ManualClock();
  const { far, ann } = await signedIn(
    { positionReceiver: `tcp://127.0.0.1:${receiver.address().port}` },
    { clock },
  );
  await expect
    .poll(() => ann.currentPosition(), { timeout: 30_000 })
    .toMatchObject({ latitude: expect.closeTo(48.1173), takenAt: clock.now() });
  ann.raiseAlert({ group: NORTH });
  expect((await far.take(200)).part(LOCATION)).toBeDefined();
  clock.set(clock.now() + 121_000);
  ann.raiseAlert({ group: NORTH });
  expect((await far.take(200)).part(LOCATION)).toBeUndefined();
});

test("another's alert is shown once, outlives a restart, and stays until acknowledged even if cancelled", async () => {
  const { far, ann } = await signedIn();
  expect([await far.deliver(fromBob(true)), await far.deliver(fromBob(true))]).toEqual([200, 200]);
  expect(ann.seen.alert).toHaveLength(1);
  const again = await ann.reopen();
  await again.next('ready');
  expect(again.status().alerts).toMatchObject([
    { own: false, from: { id: BOB }, group: { name: 'North' }, acknowledged: false },
  ]);
  await far.deliver(fromBob(false));
  again.acknowledgeAlert({ key: (await stateOf(again, 'cancelled')).key });
  expect(again.status().alerts).toEqual([]);
  expect(again.page({ conversation: TO_NORTH }).items.map(({ alert }) => alert)).toEqual([
    'raised',
    'cancelled',
  ]);
});

test('an alert that was refused only when raised again is still cancelled on the network', async () => {
  const { far, ann } = await signedIn();
  ann.raiseAlert({ group: NORTH });
  await far.take(200);
  ann.raiseAlert({ group: NORTH });
  await far.take(403);
  ann.cancelAlert({ key: (await stateOf(ann, 'refused')).key });
  expect(ann.status().alerts).toMatchObject([{ state: 'cancelling' }]);
  expect(alertIn(await far.take(200))).toBe('false');
});

test('one that the server never took does not become active when its cancellation is refused too', async () => {
  const { far, ann } = await signedIn();
  ann.raiseAlert({ group: NORTH });
  ann.cancelAlert({ key: ann.status().alerts[0].key });
  await far.take(403);
  await far.take(403);
  await ann.until(() => ann.seen.failed.length === 2);
  expect(ann.status().alerts).toEqual([]);
});

test("another's new alert sounds although the cancellation of their last one never came", async () => {
  const clock = new ManualClock();
  const { far, ann } = await signedIn({}, { clock });
  await far.deliver(fromBob(true));
  ann.acknowledgeAlert({ key: ann.status().alerts[0].key });
  await far.deliver(fromBob(true));
  expect(ann.status().alerts).toMatchObject([{ acknowledged: true }]);
  clock.set(clock.now() + 3_600_000);
  await far.deliver(fromBob(true));
  expect(ann.status().alerts).toMatchObject([{ acknowledged: false }]);
});

test("another's alert can be dismissed only once acknowledged, and that tells nobody", async () => {
  const { far, ann } = await signedIn();
  await far.deliver(fromBob(true));
  const { key } = await ann.next('alert');
  ann.dismissAlert({ key });
  expect(ann.status().alerts).toHaveLength(1);
  ann.acknowledgeAlert({ key });
  ann.dismissAlert({ key });
  expect([ann.status().alerts, await far.messages()]).toEqual([[], []]);
});
