// The bench and its small programs talk as `mcdata listen --json --stdin` does: one JSON object a line.
import { createInterface } from 'node:readline';

/** Milliseconds on the system's monotonic clock, which all processes share. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

export function report(event, fields = {}) {
  process.stdout.write(`${JSON.stringify({ event, at: now(), ...fields })}\n`);
}

export async function* commands() {
  for await (const line of createInterface({ input: process.stdin })) yield JSON.parse(line);
}
