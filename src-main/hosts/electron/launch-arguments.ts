import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import type { Launch } from '../app/launch.ts';
import { defaultDataDir } from '../installation.ts';

/** What the Electron host prints once its windows are open. */
export const READY_LINE = 'mcdata-ready';

export function launchArguments({ demo, dataDir, accountPath }: Launch): string[] {
  return [
    `--data=${dataDir}`,
    ...(demo ? ['--demo'] : []),
    ...(accountPath ? [`--account=${accountPath}`] : []),
  ];
}

/** Chromium and the desktop add arguments of their own, which are passed over. */
export function readLaunchArguments(args: string[]): Launch {
  const { values } = parseArgs({
    args,
    strict: false,
    options: { demo: { type: 'boolean' }, data: { type: 'string' }, account: { type: 'string' } },
  });
  const pathOf = (value: unknown): string | undefined =>
    typeof value === 'string' ? resolve(value) : undefined;
  const demo = values.demo === true;
  return {
    demo,
    dataDir: pathOf(values.data) ?? resolve(defaultDataDir(), demo ? 'demo' : ''),
    accountPath: pathOf(values.account),
  };
}
