import type { Clock, Timer } from '../base/clock.ts';

const TICK_MS = 5000;

export interface Watch {
  /** How long `signOfLife` may now stay the same, or undefined while nothing is awaited. */
  patienceMs(): number | undefined;
  signOfLife(): number;
  onSilence(): void;
}

/**
 * Notices silence with one slow timer, so that traffic costs no timers.
 * It counts ticks rather than time: a laptop that was asleep does not blame its peer.
 */
export class Watchdog {
  readonly #clock: Clock;
  readonly #watches: { watch: Watch; seen: number | undefined; silentMs: number }[];
  #timer: Timer;

  constructor(clock: Clock, watches: Watch[]) {
    this.#clock = clock;
    this.#watches = watches.map((watch) => ({ watch, seen: undefined, silentMs: 0 }));
    this.#timer = clock.after(TICK_MS, () => this.#tick());
  }

  stop(): void {
    this.#timer.cancel();
  }

  #tick(): void {
    this.#timer = this.#clock.after(TICK_MS, () => this.#tick());
    for (const state of this.#watches) {
      const patienceMs = state.watch.patienceMs();
      const seen = patienceMs === undefined ? undefined : state.watch.signOfLife();
      state.silentMs = seen !== undefined && seen === state.seen ? state.silentMs + TICK_MS : 0;
      state.seen = seen;
      if (state.silentMs >= (patienceMs ?? Infinity)) state.watch.onSilence();
    }
  }
}
