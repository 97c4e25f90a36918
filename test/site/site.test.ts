import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadSite, parseSite } from '../../src-main/server/site/site.ts';
import { SITE_POLL_MS, watchSite } from '../../src-main/server/site/watch-site.ts';
import { createAuthority } from '../support/certificates.ts';
import { scratchDir } from '../support/scratch.ts';
import { ANN, BOB, CAT, FAR, NORTH, siteFile, testEnvironment } from './fixtures.ts';

const parse = (changes) => parseSite(siteFile(changes), '.');
const listen = { sip: 'tcp://127.0.0.1:0', msrp: 'tcp://127.0.0.1:0' };

test('the smallest site file works, and all else has a default', () => {
  const site = parseSite(
    {
      domain: 'example.org',
      service: 'sip:mcdata@example.org',
      listen: { sip: 'tcp://127.0.0.1:5060', msrp: 'tcp://127.0.0.1:2855' },
      users: [{ mcdataId: ANN, identity: ANN, username: 'ann', password: 'secret' }],
      groups: [{ id: NORTH, name: 'North', members: [ANN], disabled: false }],
    },
    '.',
  );
  expect(site.listen.sip).toEqual([{ transport: 'tcp', host: '127.0.0.1', port: 5060 }]);
  expect(site.warnings).toEqual([]);
  expect(site.group(NORTH)).toMatchObject({ allowSds: true, services: ['sds', 'fd'], protected: false });
  // printf ann:example.org:secret | md5sum
  expect(site.user(ANN).passwordHashes.MD5).toBe('6b193711446bad11e347c101e4e97bf4');
  expect(site.user(ANN).passwordHashes['SHA-256']).toBe(
    '45bf3a565bffbe810a4c65d0dbf04b801cd99e2b2fead79e6ffc62440b1fb217',
  );
});

test('look-ups take any form of an ID, and keep MCData ID and SIP identity apart', () => {
  const site = parse({ ann: { identity: 'sip:+15550100@IMS.example.org' } });
  expect(site.user('SIP:ann@EXAMPLE.org;transport=tcp').name).toBe('Ann');
  expect(site.userByIdentity('sip:+15550100@ims.example.org').mcdataId).toBe(ANN);
  expect(site.userByIdentity(ANN)).toBeUndefined();
  expect(site.userByUsername('+15550100').mcdataId).toBe(ANN);
  expect(site.groupsOf(FAR).map((group) => group.id)).toEqual([NORTH]);
  expect(site.groupsOf(CAT)).toEqual([]);
});

test("a member's own limit and name come before the group's and the user's", () => {
  const members = [ANN, { id: BOB, name: 'Chief', requestBytes: 5, transmit: false }];
  const group = parse({ north: { members, limits: { requestBytes: 9 } } }).group(NORTH);
  expect(group.members.get(ANN)).toMatchObject({ name: 'Ann', requestBytes: 9, transmit: true });
  expect(group.members.get(BOB)).toMatchObject({ name: 'Chief', requestBytes: 5, transmit: false });
});

test.each([
  [{ ann: { mcdataId: 'sip:bob@EXAMPLE.org' } }, 'users[1]: has the same mcdataId'],
  [{ ann: { username: 'bob' } }, 'users[1]: has the same username'],
  [{ ann: { identity: BOB, username: 'ann' } }, 'users[1]: has the same identity'],
  [{ ann: { passwordHashes: {} } }, 'users[0]: has both password and passwordHashes'],
  [{ north: { id: ANN } }, 'groups[0].id: is also the ID of a user'],
  [{ north: { members: [ANN, ANN] } }, 'groups[0].members[1]: has the same id'],
  [{ north: { members: ['ann'] } }, 'groups[0].members[0]: must be a URI'],
  [{ north: { limits: { sdsBytes: 0 } } }, 'groups[0].limits.sdsBytes: must be above 0'],
  [
    { listen: { ...listen, sip: 'udp://127.0.0.1:5060' } },
    'listen.sip: "udp://127.0.0.1:5060" is not an address',
  ],
  [{ listen: { ...listen, msrp: 'wss://127.0.0.1:1' } }, 'listen.msrp: must start with tcp:// or tls://'],
  [{ listen: { ...listen, http: 'https://0.0.0.0:8443' } }, 'listen: uses TLS, so the site needs "tls"'],
  [{ listen: { ...listen, http: 'http://127.0.0.1:80/mcdata' } }, 'listen.http: must have no path'],
  [
    { listen: { ...listen, advertise: 'example.org:5061' } },
    'listen.advertise: must be a host, with no port',
  ],
  [{ identityServer: { issuer: 'http://id.example.org' } }, 'identityServer.issuer: must be https://'],
  [{ tls: { cert: 'none.pem', key: 'none.pem' } }, 'tls.cert: Cannot read'],
])('%j is refused', (changes, message) => {
  expect(() => parse(changes)).toThrow(message);
});

test("a key that is not the certificate's is refused", async () => {
  const { issue } = await createAuthority();
  const [one, other] = [await issue(), await issue()];
  expect(() => parse({ tls: { cert: one.cert, key: other.key } })).toThrow(
    'tls.key: is not the key of tls.cert',
  );
});

test('a member whom nothing can reach is warned of, unless a peer speaks for them', () => {
  expect(parse().warnings).toEqual([expect.stringContaining(`${FAR} is a member of North but not a user`)]);
  const peer = {
    name: 'b',
    address: 'tcp://127.0.0.1:1',
    service: 'sip:m@example.net',
    secret: 'x'.repeat(16),
  };
  expect(parse({ peers: [{ ...peer, domains: ['example.net'] }] }).warnings).toEqual([]);
});

describe('a watched site file', () => {
  function watching(changes, dir = scratchDir()) {
    const path = join(dir, 'site.json');
    const save = (next) => writeFileSync(path, JSON.stringify(siteFile(next), null, 2));
    save(changes);
    const env = testEnvironment();
    const sites = [];
    const watcher = watchSite(path, env, (site) => sites.push(site));
    onTestFinished(() => watcher.close());
    return { path, save, env, sites, settle: () => env.clock.advance(3 * SITE_POLL_MS) };
  }

  test('is reloaded once for each edit, a rename over it included', () => {
    const { path, save, sites, settle } = watching();
    settle();
    save({ name: 'One' });
    settle();
    writeFileSync(`${path}.tmp`, JSON.stringify(siteFile({ name: 'Two' })));
    renameSync(`${path}.tmp`, path);
    settle();
    expect(sites.map((site) => site.name)).toEqual(['One', 'Two']);
  });

  test('stays in use after a bad edit or a deletion, each reported once', () => {
    const { path, save, env, sites, settle } = watching();
    save({ north: { membres: [] } });
    settle();
    expect(() => loadSite(path)).toThrow();
    rmSync(path);
    settle();
    expect(sites).toEqual([]);
    expect(env.logged).toEqual([
      expect.stringMatching(/earlier one stays in use.*line \d+: "membres".*Did you mean "members"/),
      expect.stringContaining('no such file'),
    ]);
    save({ name: 'Mended' });
    settle();
    expect(sites).toHaveLength(1);
  });

  test('follows a renewed certificate', async () => {
    const dir = scratchDir();
    const { issue } = await createAuthority();
    const install = ({ cert, key }) => {
      writeFileSync(join(dir, 'cert.pem'), cert);
      writeFileSync(join(dir, 'key.pem'), key);
    };
    install(await issue());
    const { sites, settle } = watching({ tls: { cert: 'cert.pem', key: 'key.pem' } }, dir);
    const renewed = await issue(['renewed.example.org']);
    install(renewed);
    settle();
    expect(sites.map((site) => site.tls.cert)).toEqual([renewed.cert]);
  });
});
