import type { Clock } from '../../base/clock.ts';

export interface Rate {
  perSecond: number;
  burst: number;
}

/** Strangers choose some of the keys, so the least recently used are dropped beyond this. */
const MOST_KEYS = 100_000;

/** A token bucket for each key. */
export class RateLimit {
  readonly #clock: Clock;
  readonly #rate: () => Rate;
  readonly #buckets = new Map<string, { spent: number; at: number }>();

  constructor(clock: Clock, rate: () => Rate) {
    this.#clock = clock;
    this.#rate = rate;
  }

  /** Whole seconds until `key` may go again: 0 if it may now. */
  waitFor(key: string): number {
    const { perSecond, burst } = this.#rate();
    return Math.max(0, Math.ceil((this.#spent(key) + 1 - burst) / perSecond));
  }

  spend(key: string): void {
    const spent = this.#spent(key) + 1;
    this.#buckets.delete(key);
    this.#buckets.set(key, { spent, at: this.#clock.elapsed() });
    if (this.#buckets.size <= MOST_KEYS) return;
    const [oldest] = this.#buckets.keys();
    if (oldest !== undefined) this.#buckets.delete(oldest);
  }

  #spent(key: string): number {
    const bucket = this.#buckets.get(key);
    if (!bucket) return 0;
    const refilled = ((this.#clock.elapsed() - bucket.at) / 1000) * this.#rate().perSecond;
    return Math.max(0, bucket.spent - refilled);
  }
}
