import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, runMcdata, startMcdata } from '../support/processes.ts';
import { scratchDir } from '../support/scratch.ts';

const AS_NODE_20 = 'data:text/javascript,Object.defineProperty(process.versions,"node",{value:"20.0.0"})';
const PROGRAM = `
  process.on('SIGTERM', () => process.exit(7));
  setInterval(() => {}, 1000);
  console.log(JSON.stringify({ event: 'ready', node: process.versions.node, args: process.argv.slice(2) }));`;

/** The launcher before a small program, on a Node that calls itself 20. check-install uses the real one. */
function onOldNode({ withNodePackage }) {
  const dir = scratchDir();
  cpSync(join(projectRoot, 'bin'), join(dir, 'bin'), { recursive: true });
  mkdirSync(join(dir, 'dist', 'main'), { recursive: true });
  writeFileSync(join(dir, 'dist', 'main', 'cli.js'), PROGRAM);
  writeFileSync(join(dir, 'package.json'), '{ "type": "module" }');
  if (withNodePackage) symlinkSync(join(projectRoot, 'node_modules'), join(dir, 'node_modules'), 'junction');
  return {
    command: [process.execPath, '--import', AS_NODE_20, join(dir, 'bin', 'mcdata.js')],
    env: { NODE_PATH: '' },
  };
}

test("it moves to npm's Node 24, passing on arguments, signals and the exit code", async () => {
  const launcher = startMcdata(['a b', '--json'], onOldNode({ withNodePackage: true }));

  expect(await launcher.next('ready')).toMatchObject({
    node: expect.stringMatching(/^24\./),
    args: ['a b', '--json'],
  });
  expect(await launcher.stop('SIGTERM')).toBe(7);
});

test('killing it kills the program', async () => {
  const launcher = startMcdata(['--json'], onOldNode({ withNodePackage: true }));
  await launcher.next('ready');

  // This waits for the pipes to close, and the program holds them for as long as it lives.
  expect(await launcher.stop('SIGKILL')).toBe('SIGKILL');
});

test('without that package it says why it cannot run', async () => {
  const { code, stderr } = await runMcdata([], onOldNode({ withNodePackage: false }));

  expect(stderr).toMatch(/^mcdata: Node 20\.0\.0 is too old.*Install Node 24[^\n]*\n$/);
  expect(code).toBe(2);
});
