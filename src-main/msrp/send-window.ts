import type { Clock } from '../base/clock.ts';
import { LIMITS } from './limits.ts';

/** How much of the link's time a sender may book ahead. */
const HORIZON_MS = 2000;
const SMALLEST_BYTES = 16 * 1024;
const CHUNKS_PER_WINDOW = 4;
/** With a round trip below this, half the largest window fills the link, and more would only delay short messages. */
const NEAR_MS = 20;

/**
 * How much may be unacknowledged: about what the link has carried in the last two seconds. Left to itself, TCP
 * fills a modem's whole queue, and alerts and keep-alives then wait behind the file for tens of seconds.
 */
export class SendWindow {
  readonly #clock: Clock;
  /** The octets acknowledged, each fading with its age. */
  #recent = 0;
  #updatedAt: number;
  #quickestRoundTripMs = Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#updatedAt = clock.elapsed();
  }

  get bytes(): number {
    const largest = this.#quickestRoundTripMs < NEAR_MS ? LIMITS.windowBytes / 2 : LIMITS.windowBytes;
    return Math.min(SMALLEST_BYTES + this.#recent, largest);
  }

  /** A power of two. Small chunks on a slow link keep progress visible, and lose little in a break. */
  get chunkBytes(): number {
    return Math.min(2 ** Math.floor(Math.log2(this.bytes / CHUNKS_PER_WINDOW)), LIMITS.chunkBytes);
  }

  /** Returns the function to call when these octets have been acknowledged. */
  sent(bytes: number): () => void {
    const sentAt = this.#clock.elapsed();
    return () => {
      const now = this.#clock.elapsed();
      this.#quickestRoundTripMs = Math.min(this.#quickestRoundTripMs, now - sentAt);
      this.#recent = this.#recent * Math.exp((this.#updatedAt - now) / HORIZON_MS) + bytes;
      this.#updatedAt = now;
    };
  }
}
