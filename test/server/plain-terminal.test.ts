// A terminal with nothing of ours: no instance ID, no SUBSCRIBE, no session timer, and a client ID of its own kind.
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { systemEnvironment } from '../../src-main/base/environment.ts';
import { startServer } from '../../src-main/server/server.ts';
import { parseSite } from '../../src-main/server/site/site.ts';
import { ManualClock } from '../support/manual-clock.ts';
import { multipart } from '../support/raw-sip.ts';
import { scratchDir } from '../support/scratch.ts';
import * as raw from './raw-mcdata.ts';
import { FOREVER, identityOf, NORTH, portOf, PSI, Terminal } from './rig.ts';

const file = Buffer.from('a map');

async function onSmallestSite(...names) {
  const settings = {
    domain: 'example.org',
    service: PSI,
    listen: { sip: 'tcp://127.0.0.1:0', msrp: 'tcp://127.0.0.1:0' },
    users: names.map((name) => ({ mcdataId: identityOf(name), password: `${name}-secret` })),
    groups: [{ id: NORTH, members: names.map((name) => identityOf(name)) }],
  };
  const env = { ...systemEnvironment(pino({ level: 'silent' })), clock: new ManualClock() };
  const server = await startServer({ site: parseSite(settings, '.'), dataDir: scratchDir(), env });
  onTestFinished(() => server.close());
  return Promise.all(names.map((name) => signIn(portOf(server.addresses.sip[0]), name)));
}

async function signIn(port, name) {
  const terminal = await Terminal.connect(port, name, undefined, { client: `Handset-${name}/7` });
  terminal.id = terminal.identity;
  expect((await terminal.sip.register({ headers: { Expires: 600000 } })).status).toBe(200);
  const settings = {
    type: 'application/poc-settings+xml',
    body: `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="${terminal.client}"/></poc-settings>`,
  };
  const authorised = await terminal.sip.request('PUBLISH', PSI, {
    headers: { Event: 'poc-settings', Expires: FOREVER },
    ...multipart([raw.info({ 'mcdata-access-token': 'not ours' }), settings]),
  });
  expect([authorised.status, (await terminal.affiliate([NORTH])).status]).toEqual([200, 200]);
  return terminal;
}

function offerWith(sender, setup) {
  const path = 'msrp://127.0.0.1:9/plain;tcp';
  const lines = [
    ...['v=0', 'o=- 1 1 IN IP4 127.0.0.1', 's=-', 'c=IN IP4 127.0.0.1', 't=0 0', 'm=message 9 TCP/MSRP *'],
    ...['a=sendonly', `a=path:${path}`, `a=accept-types:${raw.TYPE.signalling}`, raw.fileSelector(file)],
    ...(setup ? [`a=setup:${setup}`] : []),
  ];
  const headers = { Supported: [], 'Session-Expires': [] };
  return sender.offer(NORTH, { file, path, sdp: `${lines.join('\r\n')}\r\n`, headers });
}

test('it sends a text and gets the receipt', async () => {
  const [ann, bob] = await onSmallestSite('ann', 'bob');
  const { ids } = await ann.text(NORTH, 'plain');
  expect(raw.textOf(await bob.take())).toBe('plain');
  await bob.report('sds', raw.SDS_REPORT.delivered, ids, ann.id, NORTH);
  expect(raw.noticesOf(await ann.take())).toMatchObject([{ type: raw.SDS_REPORT.delivered, ids }]);
});

test.each(['actpass', 'active', undefined])('it sends a file with a=setup %s', async (setup) => {
  const [ann, bob] = await onSmallestSite('ann', 'bob');
  const offer = offerWith(ann, setup);
  const receiving = await bob.accept();
  expect(await (await offer.connect()).send(file)).toBe(200);
  expect((await receiving.msrp.receiveMessage()).body).toEqual(file);
});

test('it gets 488 if it will only wait for a connection', async () => {
  const [ann] = await onSmallestSite('ann', 'bob');
  expect((await offerWith(ann, 'passive').answer()).status).toBe(488);
});
