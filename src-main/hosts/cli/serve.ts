import { resolve } from 'node:path';
import { runSite } from '../running-site.ts';
import { Exit, stopRequested } from './exit.ts';
import { collectBuffersEarly } from './heap.ts';
import { loggingEnvironment } from './log.ts';
import type { CommonOptions } from './options.ts';
import { printer } from './output.ts';

export interface ServeOptions extends CommonOptions {
  site: string;
  data: string;
}

export async function serve(options: ServeOptions): Promise<number> {
  const stopped = stopRequested();
  const site = await runSite(options.site, resolve(options.data), loggingEnvironment(options, 'info'));
  collectBuffersEarly();
  printer(options)({ event: 'ready', ...site.addresses });
  await stopped;
  await site.close();
  return Exit.done;
}
