import type { Log } from '../base/environment.ts';

/** Runs a caller's handler at once, so that its failure, now or later, harms no other request. */
export function runHandler(log: Log, handler: () => void | Promise<void>, onFailure?: () => void): void {
  const fail = (error: unknown): void => {
    log.error({ err: error }, 'A SIP handler failed');
    onFailure?.();
  };
  try {
    Promise.resolve(handler()).catch(fail);
  } catch (error) {
    fail(error);
  }
}
