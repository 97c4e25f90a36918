import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import config from '../../electron.config.ts';
import { APP_ID } from '../../src-main/hosts/installation.ts';
import { projectRoot, runMcdata, startMcdata } from '../support/processes.ts';
import { scratchDir } from '../support/scratch.ts';

const require = createRequire(import.meta.url);
const builder = createRequire(require.resolve('app-builder-lib'));
const FUSE_SENTINEL = 'dL7pKGdnNz796PbbjQWNKmHXBZaB9tsX';

/** Runs electron-builder itself, with a file that holds nothing but fuses where Electron's binary would be. */
async function assemble(dir) {
  const electronDist = join(dir, 'electron');
  mkdirSync(join(electronDist, 'resources'), { recursive: true });
  writeFileSync(join(electronDist, 'electron'), `${FUSE_SENTINEL}\x01\x08${'10110001'}`);
  const args = ['--config', 'electron.config.ts', '--linux', '--dir', `--${process.arch}`];
  const paths = [`-c.electronDist=${electronDist}`, `-c.directories.output=${dir}`];
  await promisify(execFile)(
    process.execPath,
    [require.resolve('electron-builder/cli.js'), ...args, ...paths],
    {
      cwd: projectRoot,
      env: { ...process.env, NO_UPDATE_NOTIFIER: '1' },
    },
  );
  return join(
    dir,
    readdirSync(dir).find((name) => name.endsWith('-unpacked')),
  );
}

test("the configuration fits electron-builder's schema, and names the app as the host does", () => {
  const { validateSchema } = builder('./util/config/schemaValidator.js');
  const schema = builder('../scheme.json');

  validateSchema(schema, config);
  expect(() => validateSchema(schema, { ...config, msi: { perMachin: true } })).toThrow(/msi/);
  expect([config.appId, require('../../package.json').desktopName]).toEqual([APP_ID, `${APP_ID}.desktop`]);
});

test.runIf(process.platform === 'linux')(
  'the shipped files are whole, hardened, and run outside the checkout',
  { timeout: 240_000 },
  async () => {
    const dir = scratchDir();
    const unpacked = await assemble(dir);
    const app = join(dir, 'app');
    builder('@electron/asar').extractAll(join(unpacked, 'resources', 'app.asar'), app);

    // In order: run as Node, cookie encryption, NODE_OPTIONS, inspector, asar integrity, asar only, snapshot, file:.
    expect(readFileSync(join(unpacked, 'mcdata-terminal'), 'latin1').slice(-8)).toBe('01001100');
    const beside = readdirSync(join(unpacked, 'resources', 'app.asar.unpacked'), { recursive: true });
    expect(beside.filter((path) => path.endsWith('.node'))).toEqual([
      `node_modules/better-sqlite3/prebuilds/linux-${process.arch}.node`,
    ]);
    expect(readdirSync(app).sort()).toEqual(['LICENSE', 'assets', 'dist', 'node_modules', 'package.json']);
    expect(
      readdirSync(join(app, 'node_modules')).filter((name) => /^(node|electron|vite)$/.test(name)),
    ).toEqual([]);
    // The builder leaves out a package that is only someone's peer, so package.json must name each such one.
    const onlyPeers = Object.entries(require('../../package-lock.json').packages).filter(
      ([, { peer, dev }]) => peer && !dev,
    );
    expect(onlyPeers.filter(([folder]) => !existsSync(join(app, folder)))).toEqual([]);
    expect(readFileSync(join(app, require(join(app, 'package.json')).main), 'utf8')).toContain(
      'from "electron"',
    );
    const preload = readFileSync(join(app, 'dist', 'main', 'preload.cjs'), 'utf8');
    expect(preload.match(/require\(.*?\)/g)).toEqual(['require("electron")']);

    const shipped = {
      command: [process.execPath, join(app, 'dist', 'main', 'cli.js')],
      cwd: dir,
      env: { NODE_PATH: '' },
    };
    const demo = startMcdata(['demo', '--no-open', '--json', '--data=demo'], shipped);
    const [url] = (await demo.next('ready')).urls;
    const [, script] = /<script[^>]* src="([^"]+)"/.exec(await (await fetch(url)).text());
    expect((await fetch(new URL(script, url))).status).toBe(200);
    const account = '--account=demo/site/accounts/command.json';
    const file = ['--to=sip:engine-1@mcdata.internal', `--file=${join(app, 'LICENSE')}`, '--wait=downloaded'];
    expect(await runMcdata(['send', account, '--data=sender', ...file], shipped)).toMatchObject({
      code: 0,
      stderr: '',
    });
  },
);
