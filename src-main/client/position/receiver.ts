import { connect, type Socket } from 'node:net';
import type { Position } from '../../api/model.ts';
import type { Timer } from '../../base/clock.ts';
import type { Environment } from '../../base/environment.ts';
import { UserError } from '../../base/errors.ts';
import { fixFromGpsd, fixFromNmea } from './fixes.ts';

const RECONNECT_MS = 3000;
/** Receivers talk every second, with or without a fix. */
const SILENCE_MS = 15_000;
const LONGEST_LINE = 16_384;
const DEFAULT_PORTS: Record<string, number | undefined> = { 'tcp:': 10110, 'gpsd:': 2947 };

/** Follows a satellite receiver that speaks NMEA over TCP, or gpsd, and keeps its last fix. */
export class PositionReceiver {
  readonly #env: Environment;
  #socket: Socket | undefined;
  #retry: Timer | undefined;
  #fix: Position | undefined;

  constructor(env: Environment) {
    this.#env = env;
  }

  get fix(): Position | undefined {
    return this.#fix;
  }

  /** An empty address turns it off. */
  use(address: string): void {
    const url = URL.parse(address);
    const defaultPort = DEFAULT_PORTS[url?.protocol ?? ''];
    if (address !== '' && (!url?.hostname || !defaultPort)) {
      throw new UserError(
        `"${address}" is not a position receiver. Write tcp://host:port or gpsd://host:port.`,
      );
    }
    this.close();
    if (!url) return;
    const host = url.hostname.replace(/^\[|\]$/g, '');
    this.#follow(host, Number(url.port || defaultPort), url.protocol === 'gpsd:');
  }

  close(): void {
    this.#retry?.cancel();
    this.#socket?.removeAllListeners('close').destroy();
    this.#fix = undefined;
  }

  #follow(host: string, port: number, isGpsd: boolean): void {
    const socket = connect({ host, port, timeout: SILENCE_MS }).setEncoding('latin1');
    this.#socket = socket;
    if (isGpsd) socket.write('?WATCH={"enable":true,"json":true};\n');
    let unfinished = '';
    socket.on('data', (text: string) => {
      const lines = (unfinished + text).split('\n');
      unfinished = (lines.pop() ?? '').slice(-LONGEST_LINE);
      for (const line of lines) {
        const fix = isGpsd ? fixFromGpsd(line) : fixFromNmea(line);
        if (fix) this.#fix = { ...fix, takenAt: this.#env.clock.now() };
      }
    });
    socket.on('timeout', () => socket.destroy());
    socket.on('error', (err) => this.#env.log.debug({ err }, 'position receiver unreachable'));
    socket.on('close', () => {
      this.#retry = this.#env.clock.after(RECONNECT_MS, () => this.#follow(host, port, isGpsd));
    });
  }
}
