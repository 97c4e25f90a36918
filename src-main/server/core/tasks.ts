import { setMaxListeners } from 'node:events';
import { pause } from '../../base/clock.ts';
import type { Environment } from '../../base/environment.ts';

/** Work that no caller waits for. The server lets it end before it closes the store. */
export class Tasks {
  readonly #env: Environment;
  readonly #running = new Set<Promise<void>>();
  readonly #stopping = new AbortController();

  constructor(env: Environment) {
    this.#env = env;
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Aborts when the server begins to close. */
  get stopping(): AbortSignal {
    return this.#stopping.signal;
  }

  isStopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  run(work: Promise<unknown>): void {
    const task: Promise<void> = work
      .catch((error: unknown) => this.#env.log.error({ err: error }, 'Background work failed'))
      .then(() => void this.#running.delete(task));
    this.#running.add(task);
  }

  /** Waits for `event`, but no longer than `ms` or the server's life. Undefined if it has not happened. */
  async within<Result>(ms: number, event: Promise<Result>): Promise<Result | undefined> {
    const over = new AbortController();
    try {
      return await Promise.race([event, this.pause(ms, over.signal).then(() => undefined)]);
    } finally {
      over.abort();
    }
  }

  /** Resolves after `ms`, or sooner if `wake` aborts or the server closes. */
  pause(ms: number, wake?: AbortSignal): Promise<void> {
    return pause(this.#env.clock, ms, wake ? AbortSignal.any([wake, this.stopping]) : this.stopping);
  }

  stop(): void {
    this.#stopping.abort(new Error('The server is closing.'));
  }

  async finished(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }
}
