import { on, once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import WebSocket from 'ws';
import { BRIDGE_PATH } from '../../src-main/api/browser-protocol.ts';
import { findProgram } from '../../test/support/needs.ts';
import { now } from '../support/events.ts';
import { atMost, figure, interleave, median, pluck, ratio, rounded } from '../support/figures.ts';
import { Site, TEXT } from '../support/site.ts';
import { NORTH, storeHistory } from '../support/stored-history.ts';

/** Rare, long, common, absent, half typed, and the start of a word that differs in every message. */
const QUERIES = [
  'report777',
  'generator perimeter',
  'water',
  'zebra',
  'hy',
  'evac',
  'north gate clear',
  'smoke report12',
  'report',
];
const ARRIVALS_PER_SECOND = 100;
const WHEEL_PIXELS = 120;
const FRAME_MS = 16;

export const history = {
  title: 'Start, open a conversation and search with a large store, against a hundredth of it',
  full: { messages: 1_000_000, rounds: 9 },
  quick: { messages: 20_000, rounds: 1 },

  async *run(rig, { messages, rounds }) {
    const site = await Site.start(rig);
    const [few, many] = [await storeHistory(rig, messages / 100), await storeHistory(rig, messages)];
    const contenders = { small: () => useOnce(rig, site, few), large: () => useOnce(rig, site, many) };
    const { small, large } = await interleave({ rounds }, contenders);
    for (const step of ['start', 'open']) {
      yield ratio(step, pluck(large, step), pluck(small, step), 'ms', atMost(1.5));
    }
    for (const query of QUERIES) {
      const ms = median(pluck(large, query));
      yield figure(`search for "${query}": ${rounded(ms)} ms`, ms, atMost(100));
    }
  },
};

export const scrolling = {
  title: `Scrolling a large history in Chromium while ${ARRIVALS_PER_SECOND} messages a second arrive`,
  needs: ['chromium'],
  full: { messages: 1_000_000, seconds: 10 },
  quick: { messages: 20_000, seconds: 2 },

  async *run(rig, { messages, seconds }) {
    const site = await Site.start(rig);
    const ann = await site.signIn('ann');
    const { url } = await openApp(rig, site, await storeHistory(rig, messages));
    const browser = await chromium.launch({ executablePath: findProgram('chromium'), handleSIGINT: false });
    rig.defer(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
    await page.goto(url);
    await page.getByRole('option', { name: /north/ }).first().click();
    const list = page.getByRole('region', { name: 'Message history' });
    await list.getByRole('article').last().hover();

    const phases = {
      'following the newest': 0,
      'scrolling back': -WHEEL_PIXELS,
      'scrolling on': WHEEL_PIXELS,
    };
    for (const [phase, pixels] of Object.entries(phases)) {
      await browser.startTracing(page, { categories: ['disabled-by-default-devtools.timeline'] });
      const [count] = await Promise.all([arrive(ann, seconds), turnWheel(page, pixels, seconds)]);
      const tasks = mainThreadTasks(await browser.stopTracing());
      await ann.take('sent', count);
      const longest = Math.max(...tasks);
      const among = `${tasks.length} tasks and ${count} arrivals in ${seconds} s`;
      yield figure(`${phase}: longest task ${rounded(longest)} ms, with ${among}`, longest, atMost(50));
    }
  },
};

async function openApp(rig, site, dataDir) {
  const app = rig.mcdata(['open', '--browser', '--no-open', ...site.terminalOptions('bob', dataDir)]);
  const { urls } = await app.next('ready');
  return { app, url: urls[0] };
}

/** Starts the app, and times the commands that its screen would give. */
async function useOnce(rig, site, dataDir) {
  const { app, url } = await openApp(rig, site, dataDir);
  const bridge = new WebSocket(new URL(BRIDGE_PATH, url), { origin: new URL(url).origin });
  await once(bridge, 'open');
  for (const name of ['status', 'directory', 'conversations']) await call(bridge, name, {});
  const times = { start: now() - app.startedAt };
  // Signing in would otherwise compete with what follows.
  await delay(1000);
  times.open = await call(bridge, 'page', { conversation: NORTH, limit: 60 });
  for (const query of QUERIES) times[query] = await call(bridge, 'search', { query });
  bridge.close();
  await app.stop();
  return times;
}

/** Returns how long the reply took. */
async function call(bridge, name, input) {
  const start = now();
  bridge.send(JSON.stringify({ id: 1, name, input }));
  for await (const [frame] of on(bridge, 'message', { close: ['close'] })) {
    const { reply } = JSON.parse(frame);
    if (reply?.ok) return now() - start;
    if (reply) throw new Error(`${name} failed: ${reply.error.message}`);
  }
  throw new Error(`The app ended during ${name}.`);
}

/** Makes up for a late timer, so that the rate holds on a busy machine. */
async function arrive(sender, seconds) {
  const start = now();
  const count = seconds * ARRIVALS_PER_SECOND;
  for (let n = 0; n < count; n++) {
    const earlyMs = start + (n * 1000) / ARRIVALS_PER_SECOND - now();
    if (earlyMs > 0) await delay(earlyMs);
    sender.write({ command: 'send', group: NORTH.id, text: `${n}: ${TEXT}` });
  }
  return count;
}

async function turnWheel(page, pixels, seconds) {
  const end = now() + seconds * 1000;
  while (pixels !== 0 && now() < end) await Promise.all([page.mouse.wheel(0, pixels), delay(FRAME_MS)]);
}

/** How long each task took, in milliseconds of wall time. */
function mainThreadTasks(trace) {
  const { traceEvents } = JSON.parse(trace);
  const mainThreads = traceEvents.filter(({ args }) => args?.name === 'CrRendererMain');
  const isOnMainThread = ({ pid, tid }) => mainThreads.some((main) => main.pid === pid && main.tid === tid);
  const tasks = traceEvents.filter((event) => event.name === 'RunTask' && event.dur && isOnMainThread(event));
  if (tasks.length === 0) throw new Error("Chromium's trace shows no tasks.");
  return tasks.map(({ dur }) => dur / 1000);
}
