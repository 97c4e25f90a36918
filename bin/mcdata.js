#!/usr/bin/env node
// Runs on any Node from 20. The program itself needs the Node that Electron has: on 20, SQLite's binary crashes.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const NEEDED_NODE = 24;
const BAD_CONFIGURATION = 2;
const RELAUNCHED = 'MCDATA_RELAUNCHED';
const program = new URL('../dist/main/cli.js', import.meta.url);

function giveUp(reason) {
  console.error(`mcdata: ${reason}`);
  process.exit(BAD_CONFIGURATION);
}

/** The binary of the optional `node` package, which is absent if its install script did not run. */
function packagedNode() {
  try {
    const require = createRequire(import.meta.url);
    const binary = join(dirname(require.resolve('node/package.json')), require('node/package.json').bin.node);
    return existsSync(binary) ? binary : undefined;
  } catch {
    return undefined;
  }
}

function relaunch() {
  const tooOld = `Node ${process.versions.node} is too old`;
  const remedy = `Install Node ${NEEDED_NODE}, or install mcdata again with optional dependencies and install scripts.`;
  const node = process.env[RELAUNCHED] ? undefined : packagedNode();
  if (!node) giveUp(`${tooOld}, and npm's "node" package is missing. ${remedy}`);

  const child = spawn(node, [fileURLToPath(import.meta.url), ...process.argv.slice(2)], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, [RELAUNCHED]: '1' },
  });
  for (const signal of ['SIGINT', 'SIGTERM']) {
    // On Windows a signal kills outright, and the console sends Ctrl+C to the child anyway.
    process.on(signal, () => process.platform === 'win32' || child.kill(signal));
  }
  child.on('error', (error) => giveUp(`${tooOld}, and ${node} does not run (${error.message}). ${remedy}`));
  child.on('exit', (code, signal) => {
    if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
    process.exit(code ?? 1);
  });
}

/** Whoever kills the launcher means the program, which would otherwise live on and hold its data folder. */
function dieWithLauncher() {
  delete process.env[RELAUNCHED];
  process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
  process.channel?.unref();
}

if (!existsSync(program)) giveUp('This copy is not built. Build it with: npm run build');
if (Number.parseInt(process.versions.node) < NEEDED_NODE) {
  relaunch();
} else {
  if (process.env[RELAUNCHED]) dieWithLauncher();
  await import(program.href);
}
