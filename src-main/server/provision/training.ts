import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { join } from 'node:path';
import type { Environment } from '../../base/environment.ts';
import { loadSite } from '../site/site.ts';
import { provisionSite, type Provisioned } from './provision.ts';

const ROSTER = [
  { name: 'Command', groups: ['Incident', 'Medical'] },
  { name: 'Engine 1', groups: ['Incident'] },
  { name: 'Medic 2', groups: ['Incident', 'Medical'] },
];

/** Below the range that systems give to outgoing connections, one of which could take a port before we bind it. */
const FIRST_PORT = 20_000;
const PORTS = 10_000;

/** A site on loopback without TLS. It keeps its ports from one start to the next while they are free. */
export async function provisionTraining(dir: string, env: Environment): Promise<Provisioned> {
  const siteFile = join(dir, 'site.json');
  const earlier = existsSync(siteFile) ? loadSite(siteFile).listen : undefined;
  const anyPort = (): number => FIRST_PORT + Math.floor(env.random.fraction() * PORTS);
  const held: Server[] = [];
  for (const address of [earlier?.sip[0], earlier?.msrp, earlier?.http]) {
    held.push(await hold(address?.port ?? anyPort()).catch(() => hold(anyPort()).catch(() => hold(0))));
  }
  const [sip, msrp, http] = held.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(held.map((server) => once(server.close(), 'close')));
  return provisionSite(
    { dir, name: 'Training', roster: ROSTER, plain: true, ports: { sip, msrp, http } },
    env,
  );
}

async function hold(port: number): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).listen(port, '127.0.0.1');
  await once(server, 'listening');
  return server;
}
