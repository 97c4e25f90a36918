import { createHash, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { basename, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadAccount } from '../../src-main/client/account/account.ts';
import { provisionSite } from '../../src-main/server/provision/provision.ts';
import { provisionTraining } from '../../src-main/server/provision/training.ts';
import { loadSite } from '../../src-main/server/site/site.ts';
import { scratchDir } from '../support/scratch.ts';
import { call, startFront, testEnvironment } from './fixtures.ts';

const ZOE = { name: 'Zoë Adler', groups: ['North', 'Medics'] };
const BOB = { name: 'Bob', username: 'B.Ito', password: 'chosen by Bob', groups: ['north'] };

function provision(dir, roster, more) {
  return provisionSite({ dir, roster, ...more }, testEnvironment());
}

async function provisioned() {
  const dir = scratchDir();
  return { dir, ...(await provision(dir, [ZOE, BOB], { domain: 'example.org', host: '192.0.2.7' })) };
}

function contentsOf(dir) {
  const files = readdirSync(dir, { recursive: true }).filter((name) => statSync(join(dir, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(dir, name), 'utf8')]));
}

function signsIn(file, siteFile) {
  const { username, password } = loadAccount(file).sip;
  const site = loadSite(siteFile);
  const hash = (name) => createHash(name).update(`${username}:${site.realm}:${password}`).digest('hex');
  const stored = site.userByUsername(username).passwordHashes;
  return stored.MD5 === hash('md5') && stored['SHA-256'] === hash('sha256');
}

const membersOf = (siteFile) =>
  Object.fromEntries(
    loadSite(siteFile)
      .groups.values()
      .map((group) => [group.name, [...group.members.values()].map(({ name }) => name)]),
  );

describe('a new site', () => {
  test('has an account file for each user that matches the hashes in the site file', async () => {
    const { dir, siteFile, address, accounts } = await provisioned();
    expect(address).toBe('tls://192.0.2.7:5061');
    expect(loadAccount(accounts[0].file)).toMatchObject({
      name: 'Zoë Adler',
      mcdataId: 'sip:zoe-adler@example.org',
      sip: { server: [address], username: 'zoe-adler' },
      groups: [{ name: 'North' }, { name: 'Medics' }],
      configuration: { xcapRoot: 'https://192.0.2.7:8443/xcap' },
    });
    expect(membersOf(siteFile)).toEqual({ North: ['Zoë Adler', 'Bob'], Medics: ['Zoë Adler'] });
    expect(loadSite(siteFile).warnings).toEqual([]);
    for (const { file } of accounts) {
      expect(signsIn(file, siteFile)).toBe(true);
      expect(readFileSync(siteFile, 'utf8')).not.toContain(loadAccount(file).sip.password);
    }
    if (process.platform === 'win32') return;
    for (const name of Object.keys(contentsOf(dir)))
      expect(statSync(join(dir, name)).mode & 0o777).toBe(0o600);
  });

  test('has a certificate that the pinned authority, and no other, vouches for', async () => {
    const [ours, theirs] = [await provisioned(), await provisioned()];
    const { tls } = loadSite(ours.siteFile);
    expect(new X509Certificate(tls.cert).checkIP('192.0.2.7')).toBe('192.0.2.7');
    const listen = { sip: 'tls://127.0.0.1:0', msrp: 'tls://127.0.0.1:0', http: 'https://127.0.0.1:0' };
    const { front } = await startFront({ listen, tls });
    const ask = ({ accounts }) => call(`${front.url}/health`, { ca: loadAccount(accounts[0].file).tls.ca });
    expect((await ask(ours)).status).toBe(200);
    await expect(ask(theirs)).rejects.toThrow(/certificate/);
  });

  test('gives any name a file of its own, inside the folder and valid on Windows', async () => {
    const roster = ['현장 1', '관제 1', 'Con', '../../x', '🚒'].map((name) => ({ name, groups: [name] }));
    const { accounts, siteFile } = await provision(scratchDir(), roster, { plain: true });
    const names = accounts.map(({ file }) => basename(file));
    expect(new Set(names).size).toBe(5);
    for (const name of names) expect(name).toMatch(/^(?!con\.)[\w-]+\.json$/);
    expect(Object.keys(membersOf(siteFile))).toEqual(roster.map(({ name }) => name));
  });

  test.each([
    [
      [ZOE, { ...ZOE, name: 'Zoe Adler', place: 'r.csv, line 3' }],
      {},
      'r.csv, line 3: zoe-adler is taken (User 1)',
    ],
    [[{ username: '../x', groups: [] }], {}, 'may hold only a to z'],
    [[{ ...BOB, password: '1234' }], {}, 'fewer than 8 characters'],
    [[{ ...BOB, mcdataId: 'bob' }], {}, 'must be a URI'],
    [[{ ...BOB, groups: ['A+', 'A-'] }], {}, 'differ only in accents or punctuation'],
    [[{ name: 'MCData', groups: [] }], {}, "is the server's own address"],
    [[{ name: ' ', groups: [] }], {}, 'there is no name'],
    [[], {}, 'at least one user'],
    [[BOB], { host: 'https://example.org' }, 'must be a host'],
    [[BOB], { host: '0.0.0.0' }, 'must be a host'],
    [[BOB], { plain: true, host: '192.0.2.7' }, 'for this machine only'],
    [[BOB], { domain: 'fire dept' }, 'must be a host name'],
    [[BOB], { ports: { sip: 70_000 } }, 'is not an address'],
  ])('is not made from %j %j', async (roster, options, message) => {
    const dir = scratchDir();
    await expect(provision(dir, roster, options)).rejects.toThrow(message);
    expect(readdirSync(dir)).toEqual([]);
  });

  test('overwrites nothing that it finds in the folder', async () => {
    const dir = scratchDir();
    writeFileSync(join(dir, 'server-key.pem'), 'precious');
    await expect(provision(dir, [BOB])).rejects.toThrow('server-key.pem is in the way');
    expect(contentsOf(dir)).toEqual({ 'server-key.pem': 'precious' });
  });
});

describe('a second run', () => {
  test('with the same roster changes nothing', async () => {
    const { dir } = await provisioned();
    const before = contentsOf(dir);
    expect((await provision(dir, [ZOE, BOB])).notes).toEqual([]);
    expect(contentsOf(dir)).toEqual(before);
  });

  test("with a longer roster adds to the site, and keeps credentials and the owner's edits", async () => {
    const { dir, siteFile, accounts: first } = await provisioned();
    const edited = readFileSync(siteFile, 'utf8').replace(
      '"users"',
      '// B shift\n  "limits": { "sdsBytes": 9 },\n  "Users"',
    );
    writeFileSync(siteFile, edited);
    rmSync(first[1].file);
    const before = contentsOf(dir);

    const roster = [
      { name: 'Cat', groups: ['Medics', 'South'] },
      { ...BOB, password: 'another one', groups: ['South'] },
    ];
    const { accounts, notes } = await provision(dir, roster);
    expect(accounts.map(({ username, added }) => [username, added])).toEqual([
      ['cat', true],
      ['b.ito', false],
      ['zoe-adler', false],
    ]);
    expect(contentsOf(dir)).toMatchObject({ ...before, 'site.json': expect.stringContaining('// B shift') });
    expect(existsSync(first[1].file)).toBe(false);
    expect([accounts[0].file, first[0].file].map((file) => signsIn(file, siteFile))).toEqual([true, true]);
    expect(membersOf(siteFile)).toEqual({
      North: ['Zoë Adler', 'Bob'],
      Medics: ['Zoë Adler', 'Cat'],
      South: ['Cat', 'Bob'],
    });
    expect(loadSite(siteFile).userByUsername('b.ito').implicitAffiliations).toEqual([
      'sip:group.south@example.org',
    ]);
    expect(notes).toEqual([
      expect.stringContaining('b.ito keeps the earlier password'),
      expect.stringContaining('b.ito stays in North'),
      expect.stringContaining('still users of the site: zoe-adler'),
    ]);
  });

  test("does not take a near namesake for the user, nor another domain for the site's", async () => {
    const { dir } = await provisioned();
    await expect(provision(dir, [{ name: 'Zoe Adler', groups: [] }])).rejects.toThrow('belongs to Zoë Adler');
    await expect(provision(dir, [ZOE], { domain: 'example.net' })).rejects.toThrow('is for example.org');
  });

  test('can reset one password', async () => {
    const { dir, siteFile, accounts } = await provisioned();
    const lost = join(scratchDir(), 'lost.json');
    writeFileSync(lost, readFileSync(accounts[0].file));
    await provision(dir, [], { resetPasswords: ['zoe-adler'] });
    expect([lost, ...accounts.map(({ file }) => file)].map((file) => signsIn(file, siteFile))).toEqual([
      false,
      true,
      true,
    ]);
  });

  test('can move the site, under the same authority', async () => {
    const { dir, siteFile, accounts } = await provisioned();
    const { notes } = await provision(dir, [], { host: '2001:db8::7', ports: { http: 443 } });
    expect(notes).toEqual([expect.stringContaining('moved to tls://[2001:db8::7]:5061')]);
    const account = loadAccount(accounts[0].file);
    expect(account.sip.server).toEqual(['tls://[2001:db8::7]:5061']);
    expect(account.configuration.xcapRoot).toBe('https://[2001:db8::7]/xcap');
    expect(signsIn(accounts[0].file, siteFile)).toBe(true);
    const cert = new X509Certificate(loadSite(siteFile).tls.cert);
    expect(cert.checkIP('2001:db8::7')).toBeDefined();
    expect(cert.verify(new X509Certificate(account.tls.ca).publicKey)).toBe(true);
  });
});

test('the training site is on loopback, and leaves a port that something else has taken', async () => {
  const dir = scratchDir();
  const first = await provisionTraining(dir, testEnvironment());
  expect(first.address).toMatch(/^tcp:\/\/127\.0\.0\.1:\d+$/);
  const squatter = createServer().listen(loadSite(first.siteFile).listen.sip[0].port, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');

  const { address, accounts, siteFile } = await provisionTraining(dir, testEnvironment());
  expect(address).not.toBe(first.address);
  expect(accounts.map(({ file }) => loadAccount(file).sip.server[0])).toEqual([address, address, address]);
  expect(accounts.every(({ file }) => signsIn(file, siteFile))).toBe(true);
});
