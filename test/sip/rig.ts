import { EventEmitter, on } from 'node:events';
import { onTestFinished } from 'vitest';
import { systemEnvironment } from '../../src-main/base/environment.ts';
import { parseSocketAddress } from '../../src-main/base/socket-address.ts';
import { SipEndpoint } from '../../src-main/sip/endpoint.ts';
import { ManualClock } from '../support/manual-clock.ts';
import { RawSip, RawSipServer } from '../support/raw-sip.ts';

export const ANN = 'sip:ann@example.org';
export const PSI = 'sip:mcdata@example.org';
export const LOGIN = { username: 'ann', password: 'secret' };
/** NUL, a blank line, and octets that are not UTF-8. */
export const BINARY = Buffer.from('0091010d0a0d0affc328fe00', 'hex');

/** A receiver whose requests are taken one by one with `next()`. */
export function inbox() {
  const events = new EventEmitter();
  const arrivals = on(events, 'request');
  const take = (request) => void events.emit('request', request);
  return { receiver: { request: take, invite: take }, next: async () => (await arrivals.next()).value[0] };
}

/** An endpoint on a manual clock. `errors` gathers what it logs as its own faults. */
export function startEndpoint({ limits, receiver } = {}) {
  const clock = new ManualClock();
  const errors = [];
  const base = systemEnvironment();
  const log = Object.assign(base.log, { error: ({ err }) => errors.push(err) });
  const env = { ...base, clock, log };
  const box = inbox();
  const endpoint = new SipEndpoint({ env, limits, receiver: receiver ?? box.receiver });
  onTestFinished(() => endpoint.close());
  return { endpoint, env, clock, errors, next: box.next };
}

/** Our endpoint connected to a raw peer that plays the network. */
export async function asTerminal(options) {
  const rig = startEndpoint(options);
  const network = await RawSipServer.listen();
  const connection = await rig.endpoint.connect(parseSocketAddress(network.address), { login: LOGIN });
  return { ...rig, connection, network, peer: await network.accept() };
}

/** Our endpoint listening, with a raw peer connected to it. */
export async function asServer(options) {
  const rig = startEndpoint(options);
  const { port } = await rig.endpoint.listen(parseSocketAddress('tcp://127.0.0.1:0'));
  return { ...rig, port, peer: await RawSip.connect(port, { from: ANN, ...LOGIN }) };
}
