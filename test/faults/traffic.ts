import { setTimeout as sleep } from 'node:timers/promises';
import { seededBytes } from './dice.ts';
import { GROUP, idOf } from './field.ts';
import { backlog, verdict } from './verdict.ts';

/** Multi-octet characters, and what looks like the end of a SIP header and of an MSRP chunk. */
const FILLER = 'Größe 🚒 на месте\r\n\r\n-------a786hjs2$\r\n';
const POLL_MS = 200;

/** Tells terminals what to send, and remembers it for the verdict. */
export class Traffic {
  /** By label. */
  orders = new Map();
  #field;

  constructor(field) {
    this.#field = field;
  }

  /** All orders but those that were refused, or whose terminal was killed before it answered. */
  get takenOrPending() {
    return [...this.orders.values()].filter(({ isQueued }) => isQueued !== false).length;
  }

  /** Without `to`, it goes to the group. Each returns the order, whose `queued` says whether it was taken. */
  text(sender, to, octets = 100) {
    const label = `text-${this.orders.size}`;
    const text = `${label} ${FILLER.repeat(octets / Buffer.byteLength(FILLER))}over`;
    return this.#order(label, sender, to, { text });
  }

  file(sender, to, octets, options) {
    const label = `file-${this.orders.size}.bin`;
    const file = this.#field.original(label, seededBytes(label, octets));
    return this.#order(label, sender, to, { file, ...options });
  }

  /** Waits until nothing is left to do, or nothing has moved for `patienceMs`, and gives the verdict. */
  async settle(patienceMs = 45_000) {
    await Promise.all(this.orders.values().map(({ queued }) => queued));
    let [least, since] = [Infinity, performance.now()];
    for (let quietPolls = 0; quietPolls < 3;) {
      await sleep(POLL_MS);
      const left = backlog(this.#field);
      quietPolls = left === 0 ? quietPolls + 1 : 0;
      if (left < least) [least, since] = [left, performance.now()];
      if (performance.now() - since > patienceMs) return [`stuck: ${left} jobs`, ...this.#verdict()];
    }
    return this.#verdict();
  }

  #order(label, sender, to, content) {
    const address = to ? { to: idOf(to.name) } : { group: GROUP };
    const recipients = to ? [to] : this.#field.terminals.filter((terminal) => terminal !== sender);
    const order = { label, number: this.orders.size, sender, recipients, ...address, ...content };
    this.orders.set(label, order);
    sender.process.write({ command: 'send', ref: label, ...address, ...content });
    order.queued = sender.process
      .next(['queued', 'rejected'], ({ ref }) => ref === label)
      .then(
        ({ event }) => (order.isQueued = event === 'queued'),
        () => (order.isQueued = false),
      );
    return order;
  }

  #verdict() {
    const { server, terminals } = this.#field;
    return [...verdict(this.#field, this.orders), ...[server, ...terminals].flatMap(misconduct)];
  }
}

/** What no store shows: a process that ended by itself, a failure told to the user, an arrival told twice. */
function misconduct({ name, lives, events }) {
  const crashes = lives.filter(({ code }) => code !== undefined && code !== 'SIGKILL');
  const failures = events.filter(({ event }) => event === 'failed' || event === 'rejected');
  const arrivals = events.filter(({ event }) => event === 'message' || event === 'file');
  const repeats = Map.groupBy(arrivals, ({ id }) => id)
    .values()
    .filter(({ length }) => length > 1);
  return [
    ...crashes.map(({ code, stderr }) => `crashed: ${name} with ${code}: ${stderr.slice(-500)}`),
    ...failures.map(({ reason }) => `failed: at ${name}: ${reason}`),
    ...repeats.map(([{ id }]) => `doubled: ${name} printed ${id} again`),
  ];
}
