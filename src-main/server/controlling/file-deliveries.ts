import { EventEmitter } from 'node:events';
import type { Context } from '../core/context.ts';
import type { Report } from '../core/notices.ts';
import { hasRoomForSession } from '../core/sessions.ts';
import type { SipResponse } from '../../sip/types.ts';
import { REPORTED, type Communication } from '../store/communications.ts';
import type { Delivery } from '../store/deliveries.ts';
import type { Courier } from './courier.ts';
import type { Dispositions } from './dispositions.ts';
import { FileLeg, type LegOutcome } from './file-leg.ts';
import type { Outcome } from './outcome.ts';
import type { Queues } from './queues.ts';
import type { Spools } from './spools.ts';

/** A delivery that is being worked on. */
interface Pursuit {
  delivery: Delivery;
  wake: AbortController;
  leg?: FileLeg;
}

/**
 * Takes spooled files to their recipients. An offer keeps its place in the recipient's queue until the
 * terminal has it; the octets then follow in the background, with their own retries.
 */
export class FileDeliveries {
  readonly events = new EventEmitter<{
    /** A recipient's final response to an INVITE, before anything is done about it. */
    answered: [communication: number, response: SipResponse];
    /** Its last delivery has gone, and its spool with it. */
    finished: [communication: number];
  }>();
  readonly #context: Context;
  readonly #queues: Queues;
  readonly #courier: Courier;
  readonly #spools: Spools;
  readonly #dispositions: Dispositions;
  /** By recipient, then by delivery. */
  readonly #pursuits = new Map<string, Map<number, Pursuit>>();

  constructor(
    context: Context,
    queues: Queues,
    courier: Courier,
    spools: Spools,
    dispositions: Dispositions,
  ) {
    this.#context = context;
    this.#queues = queues;
    this.#courier = courier;
    this.#spools = spools;
    this.#dispositions = dispositions;
    queues.events.on('returned', (user) => this.#pursuits.get(user)?.forEach(({ wake }) => wake.abort()));
    queues.events.on('removed', (delivery) => this.#onRemoved(delivery));
    dispositions.events.on('reported', (...report) => this.#onReport(...report));
  }

  start(): void {
    for (const delivery of this.#context.store.deliveries.offered()) this.#pursue(delivery);
  }

  /** The carrier of a file that is at the head of its queue. */
  carry(delivery: Delivery): Promise<Outcome> {
    return new Promise((resolve) => this.#pursue(delivery, resolve));
  }

  /** The sender has come back to an upload that broke off. */
  resume(communication: number): void {
    for (const delivery of this.#context.store.deliveries.of(communication)) {
      if (delivery.state === 'offered') this.#pursue(delivery);
    }
  }

  /** The sender has cancelled. All who have the offer are told by MESSAGE, since a BYE may go to a dead link. */
  async withdraw(id: number): Promise<void> {
    const { store } = this.#context;
    await store.commit(() => {
      const deliveries = store.deliveries.of(id);
      if (deliveries.length === 0) return;
      store.communications.setWithdrawn(id, true);
      for (const delivery of deliveries) this.#queues.remove(delivery);
      this.#queues.tellUnavailable(
        store.communications.get(id),
        deliveries.filter(({ state }) => state !== 'queued').map(({ recipient }) => recipient),
        'FILE DELETED UNAVAILABLE TO DOWNLOAD',
      );
    });
  }

  #pursuitOf({ recipient, id }: Delivery): Pursuit | undefined {
    return this.#pursuits.get(recipient)?.get(id);
  }

  /** `tellQueue` is given for a delivery that is still in line. */
  #pursue(delivery: Delivery, tellQueue?: (outcome: Outcome) => void): void {
    const running = this.#pursuitOf(delivery);
    if (running) {
      running.wake.abort();
      tellQueue?.({ kind: 'later' });
      return;
    }
    const pursuit: Pursuit = { delivery, wake: new AbortController() };
    const own = this.#pursuits.get(delivery.recipient) ?? new Map<number, Pursuit>();
    this.#pursuits.set(delivery.recipient, own.set(delivery.id, pursuit));
    this.#context.tasks.run(this.#work(pursuit, own, tellQueue));
  }

  async #work(
    pursuit: Pursuit,
    own: Map<number, Pursuit>,
    tellQueue?: (outcome: Outcome) => void,
  ): Promise<void> {
    const { store, tasks } = this.#context;
    const { id, recipient } = pursuit.delivery;
    let forQueue: Outcome = { kind: 'left' };
    try {
      for (let failures = 1; !tasks.isStopping(); failures++) {
        const delivery = store.deliveries.get(id);
        if (!delivery || !this.#isDue(delivery)) return;
        pursuit.wake = new AbortController();
        const outcome = await this.#attempt(pursuit, delivery, () => tellQueue?.({ kind: 'left' })).catch(
          (error: unknown) => this.#queues.outcomeOfError(error, recipient),
        );
        if (outcome.kind !== 'later') continue;
        if (store.deliveries.get(id)?.state === 'queued') {
          forQueue = outcome;
          return;
        }
        await tasks.pause(outcome.afterMs ?? this.#queues.retryDelayMs(failures), pursuit.wake.signal);
      }
    } finally {
      own.delete(id);
      tellQueue?.(forQueue);
    }
  }

  /** An offer is made even while the upload is stalled, to keep its place among the messages. */
  #isDue({ state, communication }: Delivery): boolean {
    return (
      state === 'queued' || (state === 'offered' && !this.#spools.of(communication ?? 0)?.supply.aborted)
    );
  }

  async #attempt(pursuit: Pursuit, delivery: Delivery, onLeftLine: () => void): Promise<Outcome> {
    const { store } = this.#context;
    const communication = store.communications.get(delivery.communication ?? 0);
    const spool = this.#spools.of(communication.id);
    if (!spool) return this.#settle(delivery, communication, { kind: 'refused' });
    if (!hasRoomForSession(this.#context)) return { kind: 'later' };

    const parcel = store.deliveries.parcelOf(delivery);
    pursuit.leg = new FileLeg(this.#context, this.#courier, {
      delivery,
      parcel,
      spool,
      onOffered: () => {
        if (store.deliveries.get(delivery.id)?.state === 'queued') this.#setState(delivery, 'offered');
        onLeftLine();
      },
      onAnswer: (response) => this.events.emit('answered', communication.id, response),
    });
    const outcome = await pursuit.leg
      .run()
      .catch((error: unknown) => this.#queues.outcomeOfError(error, delivery.recipient));
    pursuit.leg = undefined;
    return this.#settle(delivery, communication, outcome);
  }

  #settle(delivery: Delivery, communication: Communication, outcome: LegOutcome): Outcome {
    const { store } = this.#context;
    if (!store.deliveries.get(delivery.id)) return { kind: 'left' };
    switch (outcome.kind) {
      case 'delivered':
        this.#queues.remove(delivery);
        return outcome;
      case 'refused':
        this.#queues.giveUp(delivery);
        return outcome;
      case 'declined':
        store.note(() => this.#dispositions.recordRejection(communication, delivery.recipient));
        return { kind: 'left' };
      case 'deferred': {
        // An acceptance may have overtaken the refusal.
        const reports = store.communications.reportsOf(communication.id, delivery.recipient) ?? 0;
        const hasAccepted = (reports & REPORTED.accepted) !== 0;
        this.#setState(delivery, hasAccepted ? 'offered' : 'deferred');
        return { kind: hasAccepted ? 'later' : 'left' };
      }
      default:
        return outcome;
    }
  }

  #setState({ id }: Delivery, state: Delivery['state']): void {
    const { store } = this.#context;
    store.note(() => store.deliveries.setState(id, state));
  }

  #onReport({ id, service }: Communication, reporter: string, type: Report['notificationType']): void {
    const { store } = this.#context;
    const delivery = service === 'fd' && store.spools.get(id) && store.deliveries.find(id, reporter);
    if (!delivery) return;
    if (type === 'FILE DOWNLOAD REQUEST ACCEPTED' && delivery.state !== 'queued') {
      this.#setState(delivery, 'offered');
      store.afterCommit(() => this.#pursue(delivery));
    }
    // COMPLETED may overtake the last chunk's 200. That session is left to end by itself.
    const hasFile = type === 'FILE DOWNLOAD COMPLETED' && !this.#pursuitOf(delivery)?.leg;
    if (hasFile || type === 'FILE DOWNLOAD REQUEST REJECTED') this.#queues.remove(delivery);
  }

  #onRemoved(delivery: Delivery): void {
    const pursuit = this.#pursuitOf(delivery);
    pursuit?.leg?.cancel();
    pursuit?.wake.abort();
    const { communication } = delivery;
    try {
      if (communication !== null && this.#spools.releaseIfUnwanted(communication))
        this.events.emit('finished', communication);
    } catch (error) {
      this.#context.env.log.warn(
        { err: error },
        'A spooled file could not be released, and stays until the next start',
      );
    }
  }
}
