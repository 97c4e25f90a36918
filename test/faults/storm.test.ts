import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { deploy, describeInField } from './field.ts';
import { Storm } from './storm.ts';
import { Traffic } from './traffic.ts';
import { storeOf } from './verdict.ts';

const seed = Number(process.env.MCDATA_SEED ?? 24282);

/** The short run does not wait for the default timers: a swallowed connection is reset, as by a NAT that forgot it. */
const SHORT = {
  timers: { silentLinkMs: 2000 },
  plan: { messages: 200, faults: 10, blackOutMs: 1000, silenceMs: 2500 },
  timeout: 180_000,
};
const LONG = {
  timers: { silentLinkMs: 5000 },
  plan: { messages: 10_000, faults: 200, blackOutMs: 3000, patienceMs: 180_000 },
  timeout: 3600_000,
};
const { timers, plan, timeout } = process.env.MODE === 'long' ? LONG : SHORT;

describeInField('under cuts, stalls and kills', () => {
  test(`nothing is lost, doubled or out of order (seed ${seed})`, { timeout }, async () => {
    // TLS hides a split from our parsers, and has its own ways to break. So odd seeds use it and even ones do not.
    const field = await deploy(['ann', 'bob', 'cy'], { account: { timers }, secure: seed % 2 === 1 });
    const storm = new Storm(field, { seed, ...plan });
    const broken = await storm.run();
    if (plan === LONG.plan) console.log(storm.figures());

    expect(broken).toEqual([]);
    expect(storm.queued.length).toBeGreaterThanOrEqual(plan.messages);
    expect(storm.faults).toBeGreaterThanOrEqual(plan.faults);
  });

  test('the verdict finds the loss when the outbox does not outlive a kill', async () => {
    const field = await deploy(['ann', 'bob']);
    const [ann, bob] = field.terminals;
    const traffic = new Traffic(field);
    field.proxy.blackOut();
    await traffic.text(ann, bob).queued;
    await ann.kill();
    new Sqlite(storeOf(ann)).exec('DELETE FROM outbox').close();
    field.proxy.restore();
    await ann.start().next('ready');

    expect(await traffic.settle()).toEqual([
      'not sent: text-0 is queued (null)',
      'lost: text-0 for bob',
      'no receipt: text-0 from bob',
    ]);
  });
});
