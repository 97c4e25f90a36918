import { randomBytes, randomUUID } from 'node:crypto';
import { pino, type Logger } from 'pino';
import { systemClock, type Clock } from './clock.ts';

export type Log = Logger;

export interface Random {
  uuid(): string;
  /** That many unguessable octets, in hex. */
  token(octets: number): string;
  /** From 0 up to 1, for spreading retries. Not for secrets. */
  fraction(): number;
}

/** What every part is handed instead of reaching for globals. */
export interface Environment {
  clock: Clock;
  random: Random;
  log: Log;
}

/** A SIP request takes three tokens, and asking the system costs the same for 8 octets as for many. */
const POOL_OCTETS = 4096;
let pool: Buffer = Buffer.alloc(0);
let poolUsed = 0;

function token(octets: number): string {
  if (poolUsed + octets > pool.length) {
    pool = randomBytes(Math.max(POOL_OCTETS, octets));
    poolUsed = 0;
  }
  return pool.toString('hex', poolUsed, (poolUsed += octets));
}

export const systemRandom: Random = {
  uuid: () => randomUUID(),
  token,
  fraction: () => Math.random(),
};

export function systemEnvironment(log: Log = pino({ level: 'silent' })): Environment {
  return { clock: systemClock, random: systemRandom, log };
}

/** The wait before another try: it doubles from `firstMs` to `longestMs`, less up to half at random. */
export function backoffMs(random: Random, failures: number, firstMs: number, longestMs: number): number {
  const ceiling = Math.min(longestMs, firstMs * 2 ** Math.max(0, failures - 1));
  return Math.round(ceiling * (1 - random.fraction() / 2));
}
