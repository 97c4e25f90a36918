import type { Random } from '../base/environment.ts';
import type { Connection } from './connection.ts';
import { refusedWith, type MsrpError } from './errors.ts';
import { encodeRequest, findMarker } from './frame.ts';
import type { Content, Header, ResponseHead, Route } from './frame.ts';
import { LIMITS } from './limits.ts';

interface Pending {
  patienceMs: number;
  settle: (error?: MsrpError) => void;
}

/** The SENDs of one session that await their responses. */
export class Transactions {
  readonly connection: Connection;
  /** How many there have been. */
  sent = 0;

  readonly #route: Route;
  readonly #random: Random;
  readonly #pending = new Map<string, Pending>();

  constructor(connection: Connection, route: Route, random: Random) {
    this.connection = connection;
    this.#route = route;
    this.#random = random;
  }

  /** How long the oldest response may take, or undefined if none is owed. */
  get patienceMs(): number | undefined {
    return this.#pending.values().next().value?.patienceMs;
  }

  newMessageId(): string {
    return this.#random.token(8);
  }

  /** `settle` is called once: with nothing on 200, and otherwise with the error. */
  send(headers: readonly Header[], content: Content | undefined, settle: Pending['settle']): void {
    let id = this.#random.token(8);
    // RFC 4975 7.1: the content must not hold its own end-line.
    while (content && findMarker(content.data, Buffer.from(id)) >= 0) id = this.#random.token(8);
    this.connection.write(encodeRequest(id, 'SEND', this.#route, headers, content));
    this.sent++;

    const slowestMs = ((content?.data.length ?? 0) / LIMITS.slowestBytesPerSecond) * 1000;
    const travelMs = Math.min(slowestMs, LIMITS.longestTravelMs);
    const commitMs = content?.flag === '$' ? LIMITS.commitMs : 0;
    this.#pending.set(id, { patienceMs: LIMITS.stallMs + travelMs + commitMs, settle });
  }

  /** A SEND without content, which ties a connection to its session or keeps it alive (RFC 4975 5.4). */
  sendEmpty(settle: Pending['settle']): void {
    const headers: Header[] = [
      ['Message-ID', this.newMessageId()],
      ['Byte-Range', '1-0/0'],
    ];
    this.send(headers, undefined, settle);
  }

  onResponse({ transactionId, status }: ResponseHead): void {
    const pending = this.#pending.get(transactionId);
    if (!pending) return;
    this.#pending.delete(transactionId);
    this.connection.progress++;
    pending.settle(status === 200 ? undefined : refusedWith(status));
  }
}
