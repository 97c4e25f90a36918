import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { spawnMcdata, startMcdata } from '../support/processes.ts';
import { scratchDir } from '../support/scratch.ts';

export const idOf = (name) => `sip:${name}@example.org`;
export const NORTH = idOf('north');
export const CLOSED = idOf('closed');
const SERVICE = idOf('mcdata');

/**
 * One `mcdata serve` for a test file, from the smallest site file. Each test takes users that no other has
 * used, so nothing held for one test reaches the next. Only ann, bob and cy are in groups.
 */
export function servedSite() {
  const dir = mkdtempSync(join(tmpdir(), 'mcdata-test-'));
  const members = ['ann', 'bob', 'cy'];
  const unused = Array.from({ length: 40 }, (_, index) => `user${index}`);
  const credentials = (name) => ({ identity: idOf(name), username: name, password: `${name}'s secret` });
  let server, address;

  beforeAll(async () => {
    const site = {
      domain: 'example.org',
      service: SERVICE,
      listen: { sip: 'tcp://127.0.0.1:0', msrp: 'tcp://127.0.0.1:0', http: 'http://127.0.0.1:0' },
      users: [...members, ...unused].map((name) => ({ mcdataId: idOf(name), ...credentials(name) })),
      groups: [
        { id: NORTH, name: 'North', members: members.map(idOf), disabled: false },
        { id: CLOSED, name: 'Closed', members: members.map(idOf), disabled: true },
      ],
    };
    writeFileSync(join(dir, 'site.json'), JSON.stringify(site));
    server = spawnMcdata(['serve', '--site', join(dir, 'site.json'), '--data', join(dir, 'data'), '--json']);
    [address] = (await server.next('ready')).sip;
  });
  afterAll(async () => {
    await server.stop('SIGKILL');
    rmSync(dir, { recursive: true, force: true });
  });

  /** An account file and an empty data folder. `sip` changes the account's own settings. */
  function user(name = unused.pop(), { sip = {}, ...rest } = {}) {
    const folder = scratchDir();
    const [account, data] = [join(folder, 'account.json'), join(folder, 'data')];
    const settings = {
      mcdataId: idOf(name),
      service: SERVICE,
      sip: { server: address, ...credentials(name), ...sip },
      groups: members.includes(name) ? [{ id: NORTH, name: 'North' }] : undefined,
      ...rest,
    };
    writeFileSync(account, JSON.stringify(settings));
    return { name, id: idOf(name), settings, account, data, args: ['--account', account, '--data', data] };
  }
  return { user };
}

export async function listening(user, ...flags) {
  const listener = startMcdata(['listen', ...user.args, '--json', ...flags]);
  await listener.next('ready');
  return listener;
}
