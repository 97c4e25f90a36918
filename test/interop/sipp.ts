// Runs SIPp on loopback with the scenarios in sipp/.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { findProgram } from '../support/needs.ts';
import { freePorts } from '../support/ports.ts';
import { scratchDir } from '../support/scratch.ts';

/** SIPp reads \xNN in a message that it sends, but not in a regular expression. */
function withOctets(scenario) {
  const octet = (_, hex) => String.fromCharCode(parseInt(hex, 16));
  return scenario.replace(/regexp="[^"]*"/g, (attribute) => attribute.replace(/\\x(\w\w)/g, octet));
}

/**
 * With `remote` SIPp is the client, and `incoming` names the scenario for requests that start a Call-ID.
 * It ends after `calls` Call-IDs. `keys` fill the scenario's own [keywords].
 */
export async function startSipp(scenario, { calls = 1, remote, incoming, keys = {} }) {
  const dir = scratchDir();
  const prepare = (name) => {
    const source = readFileSync(join(import.meta.dirname, 'sipp', name), 'latin1');
    writeFileSync(join(dir, name), withOctets(source), 'latin1');
    return name;
  };
  const [port] = await freePorts(1);
  const args = [
    ...(remote ? [remote] : []),
    ...['-sf', prepare(scenario), ...(incoming ? ['-oocsf', prepare(incoming)] : [])],
    ...['-t', 't1', '-p', port, '-m', calls, '-auth_uri', 'example.org'],
    ...['-i', '127.0.0.1', '-ci', '127.0.0.1', '-mi', '127.0.0.1', '-bind_local', '-nostdin'],
    // Its watchdog would count a busy machine as a fault.
    ...['-watchdog_interval', 0],
    ...['-trace_logs', '-log_file', 'steps', '-trace_err', '-error_file', 'faults'],
    ...Object.entries(keys).flatMap((pair) => ['-key', ...pair]),
  ];
  const child = spawn(findProgram('sipp'), args.map(String), { cwd: dir, stdio: 'ignore' });
  const exited = once(child, 'exit');
  const read = (name) => (existsSync(join(dir, name)) ? readFileSync(join(dir, name), 'utf8') : '');
  const steps = () => read('steps').split('\n').filter(Boolean);
  // It logs each use of the incoming scenario among its errors.
  const faults = () =>
    read('faults')
      .split(/\d{4}-\d\d-\d\d\t[\d:.]+\t[\d.]+: /)
      .slice(1)
      .filter((entry) => !entry.startsWith('Received out-of-call'))
      .join('\n');
  onTestFinished(async ({ task }) => {
    child.kill('SIGKILL');
    await exited;
    if (task.result?.state === 'fail') console.error(`SIPp: ${steps().join(', ')}\n${faults()}`);
  });

  const appears = (look) => vi.waitUntil(look, { timeout: 50_000, interval: 20 });
  return {
    port,
    /** Waits for a line that the scenario logs. */
    step: (start) => appears(() => steps().find((line) => line.startsWith(start))),
    /** Waits for SIPp to find fault. */
    fault: () => appears(faults),
    /** The exit code leaves out the incoming scenario, so `faults` counts too. */
    async outcome() {
      const [code] = await exited;
      return { code, faults: faults(), steps: steps().sort() };
    },
  };
}
