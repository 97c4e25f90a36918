import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { expect, test } from 'vitest';
import { startIdentityProvider } from '../network/identity-provider.ts';
import { freePort } from '../support/ports.ts';
import { runMcdata, startMcdata } from '../support/processes.ts';
import { scratchDir } from '../support/scratch.ts';
import { listening, NORTH, servedSite } from './served-site.ts';

const site = servedSite();
const send = (user, ...args) => runMcdata(['send', ...user.args, '--json', ...args]);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

function fileOf(name, bytes) {
  const path = join(scratchDir(), name);
  writeFileSync(path, bytes);
  return path;
}

test('a group text is queued, sent, received, reported, and kept in history and exports', async () => {
  const [ann, bob, cy] = ['ann', 'bob', 'cy'].map((name) => site.user(name));
  const listeners = await Promise.all([listening(bob), listening(cy)]);
  const text = '=Brücke gesperrt 🚧\nsecond line';

  const sender = await send(ann, '--group', NORTH, '--text', text, '--wait', 'delivered');

  const [{ id }] = sender.events;
  expect(sender).toMatchObject({ code: 0, stderr: '' });
  expect(sender.events.slice(0, 3)).toEqual([
    { event: 'queued', id },
    { event: 'sent', id },
    { event: 'receipt', id, from: expect.stringMatching(/^sip:(bob|cy)@example\.org$/), status: 'delivered' },
  ]);
  const message = { event: 'message', id, from: ann.id, group: NORTH, text };
  for (const listener of listeners) expect(await listener.next('message')).toMatchObject(message);

  const [besideListener, exported] = await Promise.all([
    runMcdata(['history', '--data', bob.data, '--json']),
    runMcdata(['export', '--data', ann.data, '--group', NORTH]),
  ]);
  expect(besideListener.events).toMatchObject([message]);
  expect(exported.stdout).toContain("'=Brücke gesperrt 🚧");
  expect(await Promise.all([listeners[0].stop('SIGINT'), listeners[1].stop('SIGTERM')])).toEqual([0, 0]);
});

test('files of 0 bytes, 1 byte and 100 MB arrive identical', async () => {
  const [from, to] = [site.user(), site.user()];
  const listener = await listening(to);
  const files = {
    empty: Buffer.alloc(0),
    'one.bin': Buffer.of(0),
    'plan d’évacuation é.pdf': randomBytes(1e8),
  };

  for (const [name, bytes] of Object.entries(files)) {
    const sender = await send(from, '--to', to.id, '--file', fileOf(name, bytes), '--wait', 'downloaded');

    const [{ id }] = sender.events;
    expect(sender).toMatchObject({ code: 0, stderr: '' });
    expect(sender.events).toContainEqual({ event: 'receipt', id, from: to.id, status: 'downloaded' });
    const file = await listener.next('file');
    expect(file).toMatchObject({ id, from: from.id, name, size: bytes.length });
    expect(file).not.toHaveProperty('group');
    expect(isAbsolute(file.path)).toBe(true);
    expect(sha256(readFileSync(file.path))).toBe(sha256(bytes));
  }
  const history = await runMcdata(['history', '--data', to.data, '--json']);
  expect(history.events).toEqual(listener.events.filter(({ event }) => event === 'file'));
});

test('listen --stdin sends in order, answers offers, and rejects what it cannot do', async () => {
  const [from, to] = [site.user(), site.user()];
  const [sender, recipient] = await Promise.all([listening(from, '--stdin'), listening(to, '--stdin')]);

  sender.child.stdin.write('not json\n');
  sender.write({ command: 'send', to: to.id, file: join(scratchDir(), 'absent'), ref: 'absent' });
  sender.write({ command: 'send', to: to.id, file: fileOf('a.txt', 'a'), optional: true, transport: 'http' });
  for (const ref of [1, 2]) sender.write({ command: 'send', to: to.id, text: `text ${ref}`, ref });
  sender.child.stdin.end();

  expect((await sender.next('rejected')).reason).toMatch(/not a command/);
  expect(await sender.next('rejected')).toMatchObject({ ref: 'absent' });
  for (const ref of [1, 2]) {
    const { id } = await sender.next('queued', (event) => event.ref === ref);
    expect(await recipient.next('message')).toMatchObject({ id, text: `text ${ref}` });
  }
  const offer = await recipient.next('offer');
  expect(offer).toMatchObject({ name: 'a.txt', mandatory: false, state: 'offered' });
  recipient.write({ command: 'accept', id: offer.id });
  expect(readFileSync((await recipient.next('file')).path, 'utf8')).toBe('a');
  await sender.next('receipt', ({ id, status }) => id === offer.id && status === 'downloaded');
});

test('an optional file is taken by listen --accept, and ends send with 1 when declined', async () => {
  const [from, willing, unwilling] = [site.user(), site.user(), site.user()];
  const [, decliner] = await Promise.all([listening(willing, '--accept'), listening(unwilling, '--stdin')]);
  const offer = ['--file', fileOf('b.txt', 'b'), '--optional', '--wait', 'downloaded'];

  expect((await send(from, '--to', willing.id, ...offer)).code).toBe(0);

  const declined = send(from, '--to', unwilling.id, ...offer);
  const { id } = await decliner.next('offer');
  decliner.write({ command: 'decline', id });
  expect((await declined).code).toBe(1);
  expect((await declined).events).toContainEqual(expect.objectContaining({ event: 'failed', id }));
});

test("other people's text cannot act on a terminal or pass for an event", async () => {
  const [from, to] = [site.user(), site.user()];
  const listener = startMcdata(['listen', ...to.args]);
  await listener.printed(/^Ready/);
  const text = '--version \x1b[2J\x9b\u202e\nsent forged';

  await send(from, '--to', to.id, '--text', text);

  await listener.printed(/forged/);
  expect(listener.stdout).toContain('--version \\u001b[2J\\u009b\\u202e\n    sent forged\n');
  const history = await runMcdata(['history', '--data', to.data, '--json']);
  expect(history.stdout).toMatch(/^[\x20-\x7e]+\n$/);
  expect(history.events[0].text).toBe(text);
});

test('listen prints the login page and goes on once the user has logged in, or ends with 1', async () => {
  const { name, id } = site.user();
  const identityProvider = await startIdentityProvider(undefined);
  const user = site.user(name, { identityServer: identityProvider.settings });
  async function logIn() {
    const listener = startMcdata(['listen', ...user.args, '--json']);
    await identityProvider.browse((await listener.next('login')).url);
    return listener;
  }

  expect(await (await logIn()).exited).toBe(1);

  identityProvider.user = id;
  await (await logIn()).next('ready');
});

test('init writes a site with TLS that serve runs and its account files join', async () => {
  const cwd = scratchDir();
  const run = (...args) => runMcdata([...args, '--json'], { cwd });
  writeFileSync(join(cwd, 'roster.csv'), 'Name;Groups\r\nZoë Adler;North\r\n');
  const ports = [];
  for (const kind of ['sip', 'msrp', 'http']) ports.push(`--${kind}-port=${await freePort()}`);

  const init = await run(
    'init',
    'site',
    '--roster=roster.csv',
    '--user=Bo',
    '--group=North',
    '--host=127.0.0.1',
    ...ports,
  );

  const [{ path: siteFile }, zoe, bo, north] = init.events;
  expect([zoe.username, bo.username]).toEqual(['zoe-adler', 'bo']);
  expect(statSync(zoe.path).mode & 0o077).toBe(0);
  const server = startMcdata(['serve', '--site', siteFile, '--data', 'server', '--json'], { cwd });
  expect((await server.next('ready')).sip[0]).toMatch(/^tls:/);
  const listener = await listening({ args: ['--account', bo.path, '--data', join(cwd, 'bo')] });
  await run('send', '--account', zoe.path, '--data=zoe', '--group', north.id, '--text=Hello');
  expect(await listener.next('message')).toMatchObject({ text: 'Hello' });

  await server.stop('SIGTERM');
  expect(server.code).toBe(0);
  expect(await listener.next('connection')).toMatchObject({ state: 'offline' });
  startMcdata(['serve', '--site', siteFile, '--data', 'server'], { cwd });
  await listener.next('ready');
});
