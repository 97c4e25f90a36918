import { EventEmitter } from 'node:events';
import { backoffMs } from '../../base/environment.ts';
import { MsrpError } from '../../msrp/errors.ts';
import { SipError } from '../../sip/errors.ts';
import { encodeSignalling } from '../../wire/signalling.ts';
import type { FdNetworkNotification } from '../../wire/signalling-messages.ts';
import type { Context } from '../core/context.ts';
import { DeadlineTimer } from '../core/deadline-timer.ts';
import { referenceTo, undeliveredNotice } from '../core/notices.ts';
import { Rejection } from '../core/rejection.ts';
import { REPORTED, type Communication } from '../store/communications.ts';
import { isUrgent, type Delivery, type Parcel } from '../store/deliveries.ts';
import type { Outcome } from './outcome.ts';

export type Carrier = (delivery: Delivery, parcel: Parcel) => Promise<Outcome>;

/** The work on one recipient's alerts, or on all else that is queued for them. */
interface Line {
  recipient: string;
  urgent: boolean;
  /** Cuts its next wait short. */
  wake: AbortController;
  /** The deliveries that were reported UNDELIVERED during the attempt in hand. */
  disputed: Set<Delivery['id']>;
}

/** One delivery that keeps failing must not hold up a responder's queue for days. */
const MOST_SUSPECT_FAILURES = 10;

/**
 * One durable queue for each recipient. It has one request pending at a time (RFC 3428 section 8), which
 * keeps the order, and lets go of a delivery only when it has arrived or its sender has been told otherwise.
 * Only an alert does not wait for what is pending, which may be minutes from its end.
 */
export class Queues {
  readonly events = new EventEmitter<{ removed: [Delivery]; returned: [user: string] }>();
  readonly expiry: DeadlineTimer;
  readonly #context: Context;
  readonly #carrierOf: (parcel: Parcel) => Carrier;
  readonly #alertLines = new Map<string, Line>();
  readonly #routineLines = new Map<string, Line>();

  constructor(context: Context, carrierOf: (parcel: Parcel) => Carrier) {
    this.#context = context;
    this.#carrierOf = carrierOf;
    this.expiry = new DeadlineTimer(context, () => {
      const oldest = context.store.deliveries.oldest();
      return (
        oldest && { at: oldest.queuedAt + context.site().timers.holdMs, expire: () => this.#expire(oldest) }
      );
    });
  }

  start(): void {
    this.expiry.check();
    for (const recipient of this.#context.store.deliveries.waitingRecipients()) this.#work(recipient, false);
  }

  hasRoom(recipient: string, size: number): boolean {
    const { heldMessagesPerUser, heldBytesPerUser } = this.#context.site().capacity;
    const held = this.#context.store.deliveries.heldFor(recipient);
    return held.messages < heldMessagesPerUser && held.bytes + size <= heldBytesPerUser;
  }

  /** Call it in a transaction. Nothing is sent before that commits. */
  add(parcel: Parcel, recipients: readonly string[], communication: number | null = null): void {
    const { store, env, site } = this.#context;
    const now = env.clock.now();
    store.deliveries.add(parcel, recipients, communication, now);
    store.afterCommit(() => {
      for (const recipient of recipients) {
        if (isUrgent(parcel)) this.#hurry(recipient);
        this.#work(recipient, isUrgent(parcel));
      }
      this.expiry.expect(now + site().timers.holdMs);
    });
  }

  /** The user is back in reach. */
  wake(user: string): void {
    this.#hurry(user);
    this.events.emit('returned', user);
  }

  /** The recipient has reported UNDELIVERED, so a 200 that is still on its way does not count. */
  dispute({ id, recipient }: Delivery): void {
    this.#routineLines.get(recipient)?.disputed.add(id);
  }

  /** False if it had gone already. */
  remove(delivery: Delivery): boolean {
    const { store } = this.#context;
    return store.note(() => {
      const removed = store.deliveries.remove(delivery.id);
      if (removed) store.afterCommit(() => this.events.emit('removed', delivery));
      return removed;
    });
  }

  giveUp(delivery: Delivery): void {
    const { store, env } = this.#context;
    store.note(() => {
      if (!this.remove(delivery)) return;
      env.log.warn({ recipient: delivery.recipient }, 'Gave up on a delivery');
      if (delivery.communication === null) return;
      this.tellUndelivered(store.communications.get(delivery.communication), delivery.recipient);
    });
  }

  /** Tells the sender, once, unless the recipient has said that it arrived. Call it in a transaction. */
  tellUndelivered(communication: Communication, recipient: string): void {
    const { store, env } = this.#context;
    const reports = store.communications.reportsOf(communication.id, recipient) ?? 0;
    if ((reports & ~REPORTED.accepted) !== 0) return;
    store.communications.changeReports(communication.id, recipient, reports, REPORTED.undelivered);
    const heading = { sender: recipient, group: communication.group ?? undefined };
    const notice = undeliveredNotice(communication.signalling, recipient, env.clock.now());
    this.add({ carriage: 'message', service: 'sds', heading, signalling: [notice] }, [communication.sender]);
  }

  /** TS 24.282 12.4.2.1. Call it in a transaction. */
  tellUnavailable(
    { signalling, sender, group }: Communication,
    recipients: readonly string[],
    notificationType: FdNetworkNotification['notificationType'],
  ): void {
    const notice = encodeSignalling({
      ...referenceTo(signalling),
      messageType: 'FD NETWORK NOTIFICATION',
      notificationType,
      sentAt: this.#context.env.clock.now(),
    });
    const heading = { requestType: 'notify', sender, group: group ?? undefined };
    this.add({ carriage: 'message', service: 'fd', heading, signalling: [notice] }, recipients);
  }

  /** What a failure to get any answer means for the delivery. */
  outcomeOfError(error: unknown, recipient: string): Outcome {
    if (error instanceof Rejection) return { kind: 'refused' };
    const level = error instanceof SipError || error instanceof MsrpError ? 'debug' : 'error';
    if (!this.#context.tasks.isStopping())
      this.#context.env.log[level]({ err: error, recipient }, 'A delivery failed');
    return { kind: 'later' };
  }

  retryDelayMs(failures: number): number {
    const { retryFirstMs, retryLongestMs } = this.#context.site().timers;
    return backoffMs(this.#context.env.random, failures, retryFirstMs, retryLongestMs);
  }

  #hurry(recipient: string): void {
    for (const lines of [this.#alertLines, this.#routineLines]) lines.get(recipient)?.wake.abort();
  }

  #work(recipient: string, urgent: boolean): void {
    const lines = urgent ? this.#alertLines : this.#routineLines;
    if (lines.has(recipient)) return;
    const line: Line = { recipient, urgent, wake: new AbortController(), disputed: new Set() };
    lines.set(recipient, line);
    this.#context.tasks.run(this.#drain(line, lines));
  }

  /** Goes on while the head of the queue is of this line's kind, and then hands over to the other line. */
  async #drain(line: Line, lines: Map<string, Line>): Promise<void> {
    const { store, tasks } = this.#context;
    const { recipient, urgent } = line;
    try {
      let tally = { delivery: 0, failures: 0, suspect: 0 };
      for (;;) {
        const next = !tasks.isStopping() && store.deliveries.next(recipient);
        if (!next) return;
        if (Boolean(next.urgent) !== urgent) break;
        if (tally.delivery !== next.id) tally = { delivery: next.id, failures: 0, suspect: 0 };
        // A wake that comes during the attempt ends the wait after it.
        if (line.wake.signal.aborted) line.wake = new AbortController();
        const outcome = await this.#attempt(line, next, tally.suspect + 1 >= MOST_SUSPECT_FAILURES);
        if (outcome.kind !== 'later') continue;
        if (outcome.suspect) tally.suspect++;
        await tasks.pause(outcome.afterMs ?? this.retryDelayMs(++tally.failures), line.wake.signal);
      }
    } finally {
      lines.delete(recipient);
    }
    this.#work(recipient, !urgent);
  }

  async #attempt(line: Line, delivery: Delivery, isLastChance: boolean): Promise<Outcome> {
    const { recipient } = delivery;
    const carry = async (): Promise<Outcome> => {
      const parcel = this.#context.store.deliveries.parcelOf(delivery);
      return this.#carrierOf(parcel)(delivery, parcel);
    };
    line.disputed.clear();
    let outcome = await carry().catch((error: unknown) => this.outcomeOfError(error, recipient));
    if (outcome.kind === 'delivered' && line.disputed.has(delivery.id))
      outcome = { kind: 'later', suspect: true };
    if (isLastChance && outcome.kind === 'later' && outcome.suspect) outcome = { kind: 'refused' };
    try {
      if (outcome.kind === 'delivered') this.remove(delivery);
      if (outcome.kind === 'refused') this.giveUp(delivery);
      return outcome;
    } catch (error) {
      // The disk is full. It will go again, and the recipient drops a repeat.
      return this.outcomeOfError(error, recipient);
    }
  }

  #expire(delivery: Delivery): void {
    const { store } = this.#context;
    store.note(() => {
      this.giveUp(delivery);
      if (delivery.state === 'queued' || delivery.communication === null) return;
      const communication = store.communications.get(delivery.communication);
      this.tellUnavailable(communication, [delivery.recipient], 'FILE EXPIRED UNAVAILABLE TO DOWNLOAD');
    });
  }
}
