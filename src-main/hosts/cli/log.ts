import { destination, pino } from 'pino';
import { systemEnvironment, type Environment } from '../../base/environment.ts';
import type { CommonOptions } from './options.ts';

/** Logs to standard error. A terminal's troubles are told in plain lines, so by default its log holds only faults. */
export function loggingEnvironment({ logLevel }: CommonOptions, usualLevel = 'error'): Environment {
  return systemEnvironment(pino({ level: logLevel ?? usualLevel, base: null }, destination(2)));
}
