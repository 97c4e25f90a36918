import { expect, it } from 'vitest';
import { ManualClock } from '../support/manual-clock.ts';
import {
  affiliation,
  ANN,
  groupOf,
  groupsIn,
  INFO,
  MEDICS,
  NORTH,
  PIDF,
  PlayedNetwork,
  reaches,
  signedIn,
  SOUTH,
  terminalFor,
  warning,
} from './played-network.ts';

const AFFILIATE = 'PUBLISH presence';
const THREE = [NORTH, SOUTH, MEDICS].map((id) => ({ id }));
const statesOf = (network) => network.directory().groups.map((group) => group.affiliation);

it('is ready on the NOTIFY that says affiliated, not on the 200', async () => {
  const played = await PlayedNetwork.listen();
  played.refuse(AFFILIATE, 200, { 'SIP-ETag': 'a' });
  const network = terminalFor(played.address, { clock: new ManualClock() });
  network.start();
  await played.nth(AFFILIATE, 1);
  await played.notify([[NORTH, 'affiliating']]);
  await played.peer.settle();
  expect(network.connection.state).toBe('connecting');
  expect(statesOf(network)).toEqual(['joining']);
  await played.notify([[NORTH, 'affiliated']]);
  await reaches(network, 'ready');
  expect(statesOf(network)).toEqual(['joined']);
});

it("carries the server's implicit affiliations, and not those of the user's other devices", async () => {
  const played = await PlayedNetwork.listen();
  played.affiliated = [MEDICS];
  const network = await signedIn(played.address);
  expect(groupsIn(played.all(AFFILIATE)[0])).toEqual([NORTH, MEDICS]);
  expect(statesOf(network)).toEqual(['joined', 'joined']);
});

it('shows a group that the NOTIFY leaves out as refused', async () => {
  const played = await PlayedNetwork.listen();
  played.forbidden = [SOUTH];
  const network = await signedIn(played.address, { groups: THREE, clock: new ManualClock() });
  expect(statesOf(network)).toEqual(['joined', 'refused', 'joined']);
});

it('keeps the other groups when a server refuses the whole list for one', async () => {
  const played = await PlayedNetwork.listen();
  played.override(
    AFFILIATE,
    (request, peer) => groupsIn(request).includes(SOUTH) && peer.respond(request, 403),
  );
  const network = await signedIn(played.address, { groups: THREE });
  expect(statesOf(network)).toEqual(['joined', 'refused', 'joined']);
  expect(played.affiliated).toEqual([NORTH, MEDICS]);
});

it('follows a change that the server makes later', async () => {
  const played = await PlayedNetwork.listen();
  const network = await signedIn(played.address);
  await played.send('presence', { type: PIDF, body: '<presence' });
  expect(statesOf(network)).toEqual(['joined']);
  await played.notify([[MEDICS, 'affiliated']]);
  expect(statesOf(network)).toEqual(['refused', 'joined']);
});

it('becomes ready when the SUBSCRIBE is refused', async () => {
  const played = await PlayedNetwork.listen();
  played.refuse('SUBSCRIBE presence', 489);
  const network = await signedIn(played.address, { clock: new ManualClock() });
  expect(statesOf(network)).toEqual(['joined']);
});

it.each([
  ['is never answered', () => {}],
  ['brings no NOTIFY', (request, peer) => peer.accept(request)],
])('becomes ready when the SUBSCRIBE %s', async (_, answer) => {
  const played = await PlayedNetwork.listen();
  played.override('SUBSCRIBE presence', answer);
  await signedIn(played.address, { timers: { affiliationWaitMs: 100 } });
  await played.nth(AFFILIATE, 1);
  expect(played.affiliated).toEqual([NORTH]);
});

it('publishes nothing for an account without groups', async () => {
  const played = await PlayedNetwork.listen();
  const network = await signedIn(played.address, { groups: undefined });
  expect(played.all(AFFILIATE)).toEqual([]);
  expect(network.directory()).toEqual({ groups: [], contacts: [] });
});

it('joins and leaves by the whole list, and remembers both after a restart', async () => {
  const played = await PlayedNetwork.listen();
  const network = await signedIn(played.address);
  network.join(SOUTH);
  expect(groupOf(network, SOUTH).affiliation).toBe('joining');
  await affiliation(network, SOUTH, 'joined');
  network.leave(NORTH);
  expect(groupOf(network, NORTH).affiliation).toBe('leaving');
  await affiliation(network, NORTH, 'left');
  const [first, second] = played.all(AFFILIATE);
  expect(played.all(AFFILIATE).map(groupsIn)).toEqual([[NORTH], [NORTH, SOUTH], [SOUTH]]);
  expect(second.header('SIP-If-Match')).toBe(first.grantedTag);
  await network.stop();

  played.forget();
  const again = await signedIn(played.address, { dataDir: network.dataDir });
  expect(played.affiliated).toEqual([SOUTH]);
  expect(statesOf(again)).toEqual(['left', 'joined']);
});

it('leaves the last group by Expires: 0, without PIDF', async () => {
  const played = await PlayedNetwork.listen();
  const network = await signedIn(played.address);
  network.leave(NORTH);
  await affiliation(network, NORTH, 'left');
  const last = played.all(AFFILIATE).at(-1);
  expect(last.header('Expires')).toBe('0');
  expect(last.parts()).toMatchObject([{ type: INFO, text: expect.stringContaining(ANN) }]);
});

it('asks again after a passing failure', async () => {
  const played = await PlayedNetwork.listen();
  played.refuse(AFFILIATE, 500, { 'Retry-After': 1 }, 1);
  const clock = new ManualClock();
  const network = terminalFor(played.address, { clock });
  network.start();
  await played.nth(AFFILIATE, 1);
  await played.peer.settle();
  expect(statesOf(network)).toEqual(['joining']);
  clock.advance(1000);
  await reaches(network, 'ready');
  expect(statesOf(network)).toEqual(['joined']);
});

it('authorises again when a join meets warning 141', async () => {
  const played = await PlayedNetwork.listen();
  const network = await signedIn(played.address);
  played.refuse(AFFILIATE, 404, warning(141), 1);
  network.join(SOUTH);
  await affiliation(network, SOUTH, 'joined');
  expect(played.all('PUBLISH poc-settings')).toHaveLength(2);
});

it('signs in again when the server ends the subscription', async () => {
  const played = await PlayedNetwork.listen();
  const network = await signedIn(played.address);
  played.forget();
  await played.send('presence', {}, 'terminated;reason=noresource');
  await played.nth('SUBSCRIBE presence', 2);
  await played.nth(AFFILIATE, 3);
  await affiliation(network, NORTH, 'joined');
  expect(played.affiliated).toEqual([NORTH]);
});
