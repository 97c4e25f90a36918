import { setTimeout as sleep } from 'node:timers/promises';
import { seededDice } from './dice.ts';
import { Traffic } from './traffic.ts';
import { backlog, falseReceipts } from './verdict.ts';

const KIB = 1024;
const FAULTS = { cut: 3, stall: 1, split: 1, swallow: 1, blackOut: 1, killTerminal: 2, killServer: 1 };
/** A fault strikes once its protocol has carried up to this much of a round's traffic. */
const TRIGGER_BYTES = { sip: 30 * KIB, msrp: 400 * KIB, http: 400 * KIB };
const FILE_BYTES = [400 * KIB, 1500 * KIB];
/** Above the 32 KiB that a terminal sends in a MESSAGE. */
const LONG_TEXT_BYTES = [40 * KIB, 150 * KIB];
const ROUND_WAIT_MS = 3000;
const CATCH_UP_POLL_MS = 1000;

/**
 * Sends texts and files in rounds, and strikes in the middle of each. The seed fixes what is sent and the order
 * of the faults. Just where each one lands is up to the scheduler.
 */
export class Storm {
  /** How many of each fault struck. */
  struck = {};
  traffic;
  #field;
  #plan;
  #dice;
  #falseReceipts = [];

  /**
   * `plan` has `seed`, and the least `messages` and `faults`. A swallowed connection is reset after `silenceMs`,
   * if that is given. A black-out lasts up to `blackOutMs`.
   */
  constructor(field, plan) {
    this.#field = field;
    this.#plan = plan;
    this.#dice = seededDice(plan.seed);
    this.traffic = new Traffic(field);
  }

  get queued() {
    return [...this.traffic.orders.values()].filter(({ isQueued }) => isQueued);
  }

  get faults() {
    return Object.values(this.struck).reduce((sum, count) => sum + count, 0);
  }

  /** Resolves with every broken promise. */
  async run() {
    const { messages, faults, patienceMs } = this.#plan;
    const nextFault = this.#dice.deck(FAULTS);
    const nextProtocol = this.#dice.deck({ sip: 1, msrp: 1, http: 1 });
    const perRound = Math.ceil(messages / faults);
    // A system that needs more rounds than these has stopped, and the verdict will say where.
    for (
      let round = 0;
      round < 5 * faults && (this.faults < faults || this.queued.length < messages);
      round++
    ) {
      const [fault, protocol] = [nextFault(), nextProtocol()];
      const octets = this.#dice.between(1, TRIGGER_BYTES[protocol]);
      const trigger = this.#field.proxy.carried(protocol, octets, {
        signal: AbortSignal.timeout(ROUND_WAIT_MS),
      });
      const dice = seededDice(`${this.#plan.seed} round ${round}`);
      // A round whose fault found no traffic to strike is made up for by a small one.
      const shortfall = (this.faults + 1) * perRound - this.traffic.takenOrPending;
      this.#send(Math.max(shortfall, 1), protocol, dice);
      const link = await trigger;
      if (link) await this.#strike(fault, link, dice);
      await this.#catchUp(6 * perRound);
    }
    return [...this.#falseReceipts, ...(await this.traffic.settle(patienceMs))];
  }

  figures() {
    const { queued, struck, faults } = this;
    const kindOf = ({ text, transport }) =>
      transport ? `file over ${transport}` : text.length > 1000 ? 'long text' : 'short text';
    const kinds = Object.entries(Object.groupBy(queued, kindOf)).map(([kind, { length }]) => [kind, length]);
    const deliveries = queued.reduce((sum, { recipients }) => sum + recipients.length, 0);
    const { counts } = this.#field.proxy;
    return { queued: queued.length, ...Object.fromEntries(kinds), deliveries, faults, struck, counts };
  }

  #send(count, protocol, dice) {
    const { terminals } = this.#field;
    const fileAt = dice.between(0, Math.min(count - 1, 5));
    for (let index = 0; index < count; index++) {
      const sender = dice.pick(terminals);
      const to = dice.pick([undefined, dice.pick(terminals.filter((other) => other !== sender))]);
      const kind = index === fileAt ? 'large file' : dice.between(1, 50);
      const options = { transport: dice.pick(['msrp', 'http']), optional: dice.between(1, 4) === 1 };
      if (kind === 'large file' && protocol !== 'sip') options.transport = protocol;

      if (kind === 'large file') this.traffic.file(sender, to, dice.between(...FILE_BYTES), options);
      else if (kind === 1) this.traffic.file(sender, to, dice.pick([0, 1, 2048, 64 * KIB]), options);
      else if (kind <= 4) this.traffic.text(sender, to, dice.between(...LONG_TEXT_BYTES));
      else this.traffic.text(sender, to, dice.between(0, 500));
    }
  }

  async #strike(fault, link, dice) {
    const { proxy, server, terminals } = this.#field;
    const { silenceMs, blackOutMs } = this.#plan;
    const resetLater = (links) =>
      silenceMs && setTimeout(() => links.forEach((each) => each.cut()), silenceMs);
    const actions = {
      cut: () => link.cut(),
      stall: () => link.stall(dice.between(100, blackOutMs)),
      split: () => link.split(1000),
      swallow() {
        link.swallow();
        resetLater([link]);
      },
      async blackOut() {
        proxy.blackOut();
        await sleep(dice.between(100, blackOutMs));
        proxy.restore();
        resetLater([...proxy.links]);
      },
      killTerminal: async () => {
        const victim = dice.pick(terminals);
        await victim.kill();
        this.#falseReceipts.push(...falseReceipts(this.#field, victim));
        victim.start();
      },
      async killServer() {
        await server.kill();
        await server.start().next('ready');
      },
    };
    await actions[fault]();
    const kind = /kill|blackOut/.test(fault) ? fault : `${fault} ${link.protocol}`;
    this.struck[kind] = (this.struck[kind] ?? 0) + 1;
  }

  /** Faults overlap, but must not come so fast that they only ever meet a system that is down. */
  async #catchUp(allowedBacklog) {
    await Promise.all(this.traffic.orders.values().map(({ queued }) => queued));
    // What waits behind a swallowed connection is not waited for.
    let before;
    for (let left; (left = backlog(this.#field)) > allowedBacklog && left !== before; before = left)
      await sleep(CATCH_UP_POLL_MS);
  }
}
