import type { z } from 'zod';
import type { Timer } from '../../base/clock.ts';
import type { Environment } from '../../base/environment.ts';
import { messageOf } from '../../base/errors.ts';
import { readIfPresent, writePrivateFile } from './private-file.ts';

const RETRY_MS = 10_000;

/**
 * A small value kept in a JSON file. Memory is the truth: a damaged file starts it afresh, and a full disk
 * only delays the write, so neither keeps the terminal off the network.
 */
export class Saved<T extends object> {
  readonly #path: string;
  readonly #env: Environment;
  #value: T;
  #retry: Timer | undefined;

  /** `schema` must have a default for every key. */
  constructor(path: string, schema: z.ZodType<T>, env: Environment) {
    this.#path = path;
    this.#env = env;
    try {
      this.#value = schema.parse(JSON.parse(readIfPresent(path)?.toString() ?? '{}'));
    } catch (error) {
      env.log.warn({ path, cause: messageOf(error) }, 'saved state is unreadable; starting afresh');
      this.#value = schema.parse({});
    }
  }

  get value(): Readonly<T> {
    return this.#value;
  }

  update(change: Partial<T>): void {
    const before = JSON.stringify(this.#value);
    this.#value = { ...this.#value, ...change };
    if (JSON.stringify(this.#value) !== before) this.#write();
  }

  /** Makes a last try at a delayed write. */
  close(): void {
    if (this.#retry) this.#write();
    this.#retry?.cancel();
  }

  #write(): void {
    this.#retry?.cancel();
    this.#retry = undefined;
    try {
      writePrivateFile(this.#path, JSON.stringify(this.#value));
    } catch (error) {
      this.#env.log.warn({ path: this.#path, cause: messageOf(error) }, 'state not saved yet');
      this.#retry = this.#env.clock.after(RETRY_MS, () => this.#write());
    }
  }
}
