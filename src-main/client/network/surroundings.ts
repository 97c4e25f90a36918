import { networkInterfaces } from 'node:os';
import type { Clock, Timer } from '../../base/clock.ts';

const LOOK_EVERY_MS = 1000;
const SLEEP_GAP_MS = 5000;

export interface Change {
  cause: 'sleep' | 'interfaces';
  /** The addresses that this machine no longer has. */
  lost: string[];
}

function localAddresses(): string[] {
  try {
    return Object.values(networkInterfaces())
      .flatMap((entries) => entries ?? [])
      .map((entry) => entry.address)
      .sort();
  } catch {
    // Some sandboxes forbid the question; keep-alives still find a dead link.
    return [];
  }
}

/** Notices that the machine slept or changed network, in hosts that have no power events to say so. */
export function watchSurroundings(
  clock: Clock,
  onChange: (change: Change) => void,
  readAddresses: () => string[] = localAddresses,
): Timer {
  let known = readAddresses();
  let timer: Timer;
  const lookLater = (): void => {
    // Wall time, because the monotonic clock stands still during sleep on Linux and macOS.
    const due = clock.now() + LOOK_EVERY_MS;
    timer = clock.after(LOOK_EVERY_MS, () => {
      const addresses = readAddresses();
      const moved = addresses.join() !== known.join();
      const slept = clock.now() - due > SLEEP_GAP_MS;
      const lost = known.filter((address) => !addresses.includes(address));
      known = addresses;
      lookLater();
      if (moved || slept) onChange({ cause: slept ? 'sleep' : 'interfaces', lost });
    });
  };
  lookLater();
  return { cancel: () => timer.cancel() };
}
