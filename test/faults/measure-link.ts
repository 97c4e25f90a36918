// Measures a terminal with default timers on real TCP and TLS, behind a router that drops or delays its packets.
// It needs Linux and root, and makes three network namespaces: node test/faults/measure-link.ts
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { projectRoot, spawnMcdata } from '../support/processes.ts';
import { seededBytes, seededDice } from './dice.ts';

const TRIALS = 10;
const GROUP = 'sip:group.north@mcdata.internal';
const SERVER = '10.77.2.2';
/** 16 seconds of queue. */
const SLOW_UPLINK = 'tbf rate 128kbit burst 4kb limit 256kb';
const FILE_BYTES = 1_000_000;

const dir = mkdtempSync(join(tmpdir(), 'mcdata-link-'));
const spaces = ['field', 'router', 'base'].map((name) => `mcdata-${name}-${process.pid}`);
const [field, router, base] = spaces;
const processes = [];
const inside = (space, command) => execFileSync('ip', ['netns', 'exec', space, ...command.split(' ')]);
const secondsSince = (time) => Number(((performance.now() - time) / 1000).toFixed(2));

function buildNetwork() {
  for (const space of spaces) execFileSync('ip', ['netns', 'add', space]);
  for (const [space, side, net] of [
    [field, 'to-field', '10.77.1'],
    [base, 'to-base', '10.77.2'],
  ]) {
    inside(router, `ip link add ${side} type veth peer name eth0 netns ${space}`);
    inside(router, `ip address add ${net}.1/24 dev ${side}`);
    inside(router, `ip link set ${side} up`);
    inside(space, `ip address add ${net}.2/24 dev eth0`);
    inside(space, 'ip link set eth0 up');
    inside(space, 'ip link set lo up');
    inside(space, `ip route add default via ${net}.1`);
  }
  inside(router, 'sysctl net.ipv4.ip_forward=1');
}

function mcdata(space, ...args) {
  const main = join(projectRoot, 'src-main', 'hosts', 'cli', 'main.ts');
  const command = ['ip', 'netns', 'exec', space, process.execPath, main];
  processes.push(spawnMcdata([...args, '--json'], { command, cwd: dir }));
  return processes.at(-1);
}

async function listen(space, name) {
  const terminal = mcdata(space, 'listen', '--stdin', '--account', `accounts/${name}.json`, '--data', name);
  await terminal.next('ready');
  return terminal;
}

async function measureOutages(ann) {
  const dice = seededDice(1);
  const figures = { noticedS: [], readyS: [] };
  for (let trial = 0; trial < TRIALS; trial++) {
    await sleep(dice.between(0, 7500));
    const earlier = new Set(ann.events);
    for (const side of ['to-base', 'to-field']) inside(router, `tc qdisc add dev ${side} root pfifo limit 0`);
    const lostAt = performance.now();
    await ann.next('connection', (event) => !earlier.has(event));
    figures.noticedS.push(secondsSince(lostAt));

    await sleep(dice.between(500, 10_000));
    for (const side of ['to-base', 'to-field']) inside(router, `tc qdisc delete dev ${side} root`);
    const backAt = performance.now();
    await ann.next('ready');
    figures.readyS.push(secondsSince(backAt));
  }
  return figures;
}

/** Sends a file to Bob, and texts to the group for as long as that takes. */
async function measureSlowUplink(ann, bob, transport) {
  const file = join(dir, `${transport}.bin`);
  writeFileSync(file, seededBytes(transport, FILE_BYTES));
  inside(router, `tc qdisc add dev to-base root ${SLOW_UPLINK}`);
  const [startedAt, earlierEvents] = [performance.now(), ann.events.length];
  const figures = { transport, fileS: undefined, slowestTextS: 0 };
  ann.write({ command: 'send', to: 'sip:bob@mcdata.internal', file, transport });
  void bob.next('file').then(() => (figures.fileS = secondsSince(startedAt)));
  while (figures.fileS === undefined) {
    const sentAt = performance.now();
    ann.write({ command: 'send', group: GROUP, text: 'On scene' });
    await bob.next('message');
    figures.slowestTextS = Math.max(figures.slowestTextS, secondsSince(sentAt));
    await sleep(10_000);
  }
  inside(router, 'tc qdisc delete dev to-base root');
  const disconnections = ann.events.slice(earlierEvents).filter(({ event }) => event === 'ready').length;
  return { ...figures, disconnections };
}

try {
  buildNetwork();
  await mcdata(base, 'init', '.', '--user', 'Ann', '--user', 'Bob', '--group', 'North', '--host', SERVER)
    .exited;
  await mcdata(base, 'serve', '--site', 'site.json', '--data', 'server').next('ready');
  const [ann, bob] = await Promise.all([listen(field, 'ann'), listen(base, 'bob')]);
  for (const transport of ['msrp', 'http']) console.log(await measureSlowUplink(ann, bob, transport));
  console.log(await measureOutages(ann));
} finally {
  await Promise.all(processes.map((started) => started.stop('SIGKILL')));
  for (const space of spaces) execFileSync('ip', ['netns', 'delete', space]);
  rmSync(dir, { recursive: true });
}
