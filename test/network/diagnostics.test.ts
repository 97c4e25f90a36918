import { expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.ts';
import { freePort } from '../support/ports.ts';
import { NORTH, PASSWORD, PlayedNetwork, reaches, signedIn, terminalFor } from './played-network.ts';

const outcomes = (steps) => Object.fromEntries(steps.map(({ name, outcome }) => [name, outcome]));
const failures = (steps) =>
  steps.filter(({ outcome }) => outcome === 'failed').map(({ name, detail }) => `${name}: ${detail}`);

it('tests each step from DNS to affiliation, saying nothing on the live link', async () => {
  const { ca, issue } = await createAuthority();
  const played = await PlayedNetwork.listen({ tls: await issue() });
  played.issuedToken = 'issued-token';
  const own = await issue(['ann']);
  const network = await signedIn(played.address.replace('127.0.0.1', 'localhost'), { tls: { ca, ...own } });
  const live = played.peer;
  await live.settle();
  const heard = live.received.length;

  expect(outcomes(await network.diagnose())).toEqual({
    DNS: 'passed',
    Connection: 'passed',
    TLS: 'passed',
    SIP: 'passed',
    Registration: 'passed',
    Login: 'skipped',
    Authorisation: 'passed',
    Configuration: 'skipped',
    Affiliation: 'passed',
  });
  expect(live.received).toHaveLength(heard);
  expect(played.all('REGISTER')).toHaveLength(2);
  expect(network.states).toEqual(['ready']);

  const report = await network.diagnosticReport();
  expect(report).toMatch(/^passed {2}Affiliation .*North/m);
  for (const secret of [PASSWORD, 'issued-token', own.key.split('\n')[1]])
    expect(report).not.toContain(secret);
});

it('names the server of a list that is down', async () => {
  const dead = `tcp://127.0.0.1:${await freePort()}`;
  const network = await signedIn([(await PlayedNetwork.listen()).address, dead]);
  expect(failures(await network.diagnose())).toEqual([
    expect.stringMatching(`^Connection \\(${dead}\\): .*refused`),
  ]);
});

it.each([
  ['Registration', /password/, 'refused', () => ({ sip: { password: 'wrong' } })],
  ['Authorisation', /Check service/, 'refused', (played) => void played.refuse('PUBLISH poc-settings', 404)],
  ['Affiliation', /refused North/, 'ready', (played) => void played.forbidden.push(NORTH)],
])('lays the fault at %s alone', async (step, detail, state, spoil) => {
  const played = await PlayedNetwork.listen();
  const network = terminalFor(played.address, spoil(played));
  network.start();
  await reaches(network, state);
  expect(failures(await network.diagnose())).toEqual([expect.stringMatching(`^${step}: .*${detail.source}`)]);
});

it('tells a wrong certificate from a closed port', async () => {
  const played = await PlayedNetwork.listen({ tls: await (await createAuthority()).issue() });
  const steps = await terminalFor(played.address).diagnose();
  expect(outcomes(steps)).toMatchObject({ Connection: 'passed', TLS: 'failed', SIP: 'skipped' });
});
