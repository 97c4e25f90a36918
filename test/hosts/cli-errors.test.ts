import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePort } from '../support/ports.ts';
import { projectRoot, runMcdata, startMcdata } from '../support/processes.ts';
import { scratchDir } from '../support/scratch.ts';
import { CLOSED, listening, servedSite } from './served-site.ts';

const site = servedSite();
const send = (user, ...args) => runMcdata(['send', ...user.args, '--json', ...args]);

function expectOneLine({ code, stderr }, wantedCode, pattern) {
  expect(stderr).toMatch(/^mcdata: [^\n]+\n$/);
  expect(stderr).toMatch(pattern);
  expect(code).toBe(wantedCode);
}

test('a bad account file: 2, with its line and the cause', async () => {
  const user = site.user();
  writeFileSync(user.account, '{\n"mcdataId": "sip:ann@example.org",\n"servise": "sip:mcdata@example.org" }');

  const sender = await send(user, '--to', user.id, '--text', 'x');

  expectOneLine(sender, 2, /account\.json, line 3: .*Did you mean "service"/);
  expect(sender.stdout).toBe('');
});

test('a missing file: 2, and nothing is queued', async () => {
  const user = site.user();

  const sender = await send(user, '--to', user.id, '--file', join(scratchDir(), 'absent.pdf'));

  expectOneLine(sender, 2, /absent\.pdf/);
  expect(sender.stdout).toBe('');
});

test('an unreachable server: 3, and only the same account ever sends what stayed queued', async () => {
  const port = await freePort();
  const [from, stranger, to] = [site.user(), site.user(), site.user()];
  const listener = await listening(to);
  const cutOff = site.user(from.name, { sip: { server: `tcp://127.0.0.1:${port}` } });
  const inSameFolder = ({ account }) => ({ args: ['--account', account, '--data', cutOff.data] });

  const sender = await send(cutOff, '--to', to.id, '--text', 'late', '--timeout', '1');

  expectOneLine(sender, 3, new RegExp(`127\\.0\\.0\\.1:${port}.*still queued`));
  expect(sender.events).toEqual([{ event: 'queued', id: expect.any(String) }]);
  await send(inSameFolder(stranger), '--to', to.id, '--text', 'own');
  expect(await listener.next('message')).toMatchObject({ from: stranger.id, text: 'own' });
  await listening(inSameFolder(from));
  expect(await listener.next('message')).toMatchObject({ id: sender.events[0].id, from: from.id });
  const history = await runMcdata(['history', ...inSameFolder(stranger).args, '--json']);
  expect(history.events.map(({ text }) => text)).toEqual(['own']);
});

test('a wrong password: 1, and a second try cannot send the text twice', async () => {
  const user = site.user(undefined, { sip: { password: 'not-the-password' } });

  const sender = await send(user, '--to', user.id, '--text', 'x');
  const listener = await runMcdata(['listen', ...user.args]);

  for (const refused of [sender, listener]) {
    expectOneLine(refused, 1, /password/);
    expect(refused.stdout + refused.stderr).not.toContain('not-the-password');
  }
  expect(sender.events).toMatchObject([{ event: 'queued' }, { event: 'failed', status: expect.any(Number) }]);
  const history = await runMcdata(['history', '--data', user.data, '--json']);
  expect(history.events).toMatchObject([{ sending: 'withdrawn' }]);
});

test("a refusal: 1, with the network's status and warning", async () => {
  const sender = await send(site.user('ann'), '--group', CLOSED, '--text', 'x');

  expectOneLine(sender, 1, /115/);
  expect(sender.events.at(-1)).toMatchObject({ event: 'failed', status: 403, warning: 115 });
});

test('a signal while waiting for a report: 3, never 0; and the folder is locked until then', async () => {
  const [from, away] = [site.user(), site.user()];
  await (await listening(away)).stop();
  const sender = startMcdata([
    'send',
    ...from.args,
    '--json',
    '--to',
    away.id,
    '--text=x',
    '--wait=delivered',
  ]);
  await sender.next('sent');

  expectOneLine(await runMcdata(['listen', ...from.args]), 2, /in use by another/);
  await sender.stop('SIGINT');

  expectOneLine(sender, 3, /The server has it, but nobody has reported it delivered/);
});

test.each([
  [['sned'], /unknown command.*send/],
  [['send', '--data=d'], /--account/],
  [['send', '--account=a', '--data=d', '--text=x'], /--to/],
  [['send', '--account=a', '--data=d', '--to=x', '--text=x', '--file=x'], /either --text or --file/],
  [['send', '--account=a', '--data=d', '--to=x', '--text=x', '--wait=downloaded'], /goes with --file/],
  [['send', '--account=a', '--data=d', '--to=x', '--text=x', '--timeout=soon'], /seconds/],
  [['history', '--data=absent'], /absent/],
])('bad usage %j: 2', async (args, pattern) => {
  expectOneLine(await runMcdata(args, { cwd: scratchDir() }), 2, pattern);
});

test('--version and --help: 0', async () => {
  const { version } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));

  expect(await runMcdata(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
  expect(await runMcdata(['send', '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Examples/),
  });
});
