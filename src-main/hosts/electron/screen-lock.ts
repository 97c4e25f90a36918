import { powerMonitor } from 'electron';
import type { Clock } from '../../base/clock.ts';

const LINUX_POLL_MS = 2000;

/** Whether the screen is locked, or another user has the desktop. */
export class ScreenLock {
  readonly #onChange: (locked: boolean) => void;
  #locked = systemSaysLocked();

  constructor(clock: Clock, onChange: (locked: boolean) => void) {
    this.#onChange = onChange;
    powerMonitor.on('lock-screen', () => this.#set(true));
    powerMonitor.on('unlock-screen', () => this.#set(false));
    powerMonitor.on('user-did-resign-active', () => this.#set(true));
    powerMonitor.on('user-did-become-active', () => this.#set(false));
    // Linux has none of those events.
    const poll = (): void => {
      this.#set(systemSaysLocked());
      clock.after(LINUX_POLL_MS, poll);
    };
    if (process.platform === 'linux') poll();
  }

  get locked(): boolean {
    return this.#locked || (process.platform === 'linux' && systemSaysLocked());
  }

  #set(locked: boolean): void {
    if (locked === this.#locked) return;
    this.#locked = locked;
    this.#onChange(locked);
  }
}

function systemSaysLocked(): boolean {
  return powerMonitor.getSystemIdleState(1) === 'locked';
}
