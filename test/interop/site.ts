// A plain site in this process, where ann and ben are in the group North.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { systemEnvironment } from '../../src-main/base/environment.ts';
import { startServer } from '../../src-main/server/server.ts';
import { parseSite } from '../../src-main/server/site/site.ts';
import { scratchDir } from '../support/scratch.ts';

export const [ANN, BEN, NORTH, SERVICE] = ['ann', 'ben', 'north', 'mcdata'].map(
  (name) => `sip:${name}@example.org`,
);
export const TO_NORTH = { kind: 'group', id: NORTH };
export const TO_BEN = { kind: 'user', id: BEN };

export function accountOf(mcdataId, port, host = '127.0.0.1') {
  const sip = { server: `tcp://${host}:${port}`, identity: mcdataId, password: 'secret' };
  return { mcdataId, service: SERVICE, sip, groups: [{ id: NORTH }] };
}

/** Resolves with its ports. */
export async function startSite({ advertise } = {}) {
  const dataDir = scratchDir();
  const file = {
    domain: 'example.org',
    service: SERVICE,
    listen: { sip: 'tcp://127.0.0.1:0', msrp: 'tcp://127.0.0.1:0', advertise },
    users: [ANN, BEN].map((mcdataId) => ({ mcdataId, password: 'secret' })),
    groups: [
      { id: NORTH, members: [ANN, BEN] },
      { id: 'sip:south@example.org', members: [BEN] },
    ],
  };
  const server = await startServer({ site: parseSite(file, dataDir), dataDir, env: systemEnvironment() });
  onTestFinished(() => server.close());
  const portOf = (address) => Number(new URL(address).port);
  return { sip: portOf(server.addresses.sip[0]), msrp: portOf(server.addresses.msrp) };
}

export function fileWith(name, content) {
  const path = join(scratchDir(), name);
  writeFileSync(path, content);
  return path;
}
