import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, onTestFinished } from 'vitest';
import { createAuthority } from '../support/certificates.ts';
import { spawnMcdata } from '../support/processes.ts';
import { FaultyProxy, PROXY_HOST, SERVER_HOST } from './proxy.ts';

export const idOf = (name) => `sip:${name}@example.org`;
export const GROUP = idOf('north');

/** macOS answers only on 127.0.0.1 unless it is given aliases. */
export function describeInField(title, suite) {
  const own = Object.values(networkInterfaces()).flatMap((list) => list.map(({ address }) => address));
  const needed = [PROXY_HOST, SERVER_HOST];
  if (process.platform !== 'darwin' || needed.every((host) => own.includes(host)))
    return describe(title, suite);
  return describe.skip(`${title} (needs ${needed.join(' and ')} on the loopback interface)`, suite);
}

let warmedUp;

/** Node saves its compile cache only on a normal exit, which no process here has. This halves each start. */
function warmUp(dir) {
  const refused = (command, option) =>
    spawnMcdata([command, option, join(dir, 'none'), '--data', dir]).exited;
  return (warmedUp ??= Promise.all([refused('serve', '--site'), refused('listen', '--account')]));
}

/** One `mcdata` command and its data folder, through any number of kills. */
class Station {
  name;
  data;
  /** Every process that it has been, oldest first. */
  lives = [];
  #args;

  constructor(name, data, args) {
    this.name = name;
    this.data = data;
    this.#args = [...args, '--data', data, '--json', '--log-level', process.env.MCDATA_FAULT_LOG ?? 'error'];
  }

  get process() {
    return this.lives.at(-1);
  }

  get events() {
    return this.lives.flatMap(({ events }) => events);
  }

  start() {
    this.lives.push(spawnMcdata(this.#args));
    return this.process;
  }

  kill() {
    return this.process?.stop('SIGKILL');
  }
}

/**
 * A server, and a terminal for each name, all in one group and all running, with a FaultyProxy between them.
 * `account` and `site` are added to the files. A failed test keeps its folder, with each process's output.
 */
export async function deploy(
  names,
  { account = {}, site = {}, secure = false, serverData = undefined } = {},
) {
  const authority = secure ? await createAuthority() : undefined;
  const tls = await authority?.issue([PROXY_HOST]);
  const dir = mkdtempSync(join(tmpdir(), 'mcdata-faults-'));
  const proxy = await FaultyProxy.start();
  const { ports } = proxy;
  const [socket, web] = tls ? ['tls', 'https'] : ['tcp', 'http'];
  const common = { service: idOf('mcdata') };
  const signIn = (name) => ({ identity: idOf(name), username: name, password: `${name}'s secret` });
  const write = (name, content) => {
    writeFileSync(join(dir, name), content);
    return join(dir, name);
  };

  const siteFile = {
    ...common,
    domain: 'example.org',
    listen: {
      sip: `${socket}://${SERVER_HOST}:${ports.sip}`,
      msrp: `${socket}://${SERVER_HOST}:${ports.msrp}`,
      http: `${web}://${SERVER_HOST}:${ports.http}`,
      advertise: PROXY_HOST,
    },
    tls: tls && { cert: write('cert.pem', tls.cert), key: write('key.pem', tls.key) },
    users: names.map((name) => ({ mcdataId: idOf(name), ...signIn(name) })),
    groups: [{ id: GROUP, members: names.map(idOf) }],
    ...site,
  };
  const serve = ['serve', '--site', write('site.json', JSON.stringify(siteFile))];
  const server = new Station('server', serverData ?? join(dir, 'server'), serve);
  const terminals = names.map((name) => {
    const accountFile = {
      ...common,
      mcdataId: idOf(name),
      sip: { server: `${socket}://${PROXY_HOST}:${ports.sip}`, ...signIn(name) },
      tls: { ca: authority?.ca },
      groups: [{ id: GROUP }],
      configuration: { xcapRoot: `${web}://${PROXY_HOST}:${ports.http}/xcap` },
      ...account,
    };
    const path = write(`${name}.json`, JSON.stringify(accountFile));
    return new Station(name, join(dir, name), ['listen', '--stdin', '--accept', '--account', path]);
  });

  onTestFinished(async ({ task }) => {
    const stations = [server, ...terminals];
    await Promise.all(stations.map((station) => station.kill()));
    proxy.close();
    if (task.result?.state !== 'fail') return rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
    for (const { name, lives } of stations)
      write(
        `${name}.log`,
        lives.map(({ stdout, stderr }) => stdout + stderr).join('--- started again ---\n'),
      );
    console.error(`The stores and logs are kept in ${dir}`);
  });
  await warmUp(dir);
  await server.start().next('ready');
  await Promise.all(terminals.map((terminal) => terminal.start().next('ready')));

  mkdirSync(join(dir, 'originals'));
  const original = (name, bytes) => write(join('originals', name), bytes);
  return { proxy, server, terminals, original };
}
