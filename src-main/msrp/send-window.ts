import type { Clock } from '../base/clock.ts';
import { LIMITS } from './limits.ts';

/** How much of the link's time a sender may book ahead. */
const HORIZON_MS = 2000;
const SMALLEST_BYTES = 16 * 1024;
const CHUNKS_PER_WINDOW = 4;

/**
 * How much may be unacknowledged: about what the link has carried in the last two seconds. Left to itself, TCP
 * fills a modem's whole queue, and alerts and keep-alives then wait behind the file for tens of seconds.
 */
export class SendWindow {
  readonly #clock: Clock;
  /** The octets acknowledged, each fading with its age. */
  #recent = 0;
  #updatedAt: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#updatedAt = clock.elapsed();
  }

  get bytes(): number {
    return Math.min(SMALLEST_BYTES + this.#recent, LIMITS.windowBytes);
  }

  /** A power of two. Small chunks on a slow link keep progress visible, and lose little in a break. */
  get chunkBytes(): number {
    return Math.min(2 ** Math.floor(Math.log2(this.bytes / CHUNKS_PER_WINDOW)), LIMITS.chunkBytes);
  }

  acknowledged(bytes: number): void {
    const now = this.#clock.elapsed();
    this.#recent = this.#recent * Math.exp((this.#updatedAt - now) / HORIZON_MS) + bytes;
    this.#updatedAt = now;
  }
}
