import type { Environment } from '../../base/environment.ts';
import { loadAccount } from '../../client/account/account.ts';
import { App, showTrainees, type Shown } from './app.ts';
import type { Desktop } from './desktop.ts';

/** What `mcdata demo` and `mcdata open` ask of a host. */
export interface Launch {
  demo: boolean;
  dataDir: string;
  accountPath?: string;
}

export async function launch(
  { demo, dataDir, accountPath }: Launch,
  desktop: Desktop,
  env: Environment,
): Promise<Shown> {
  if (demo) {
    const { startTrainingSite } = await import('./training.ts');
    const site = await startTrainingSite(dataDir, env);
    return showTrainees(site.trainees, site, { env, desktop });
  }
  const account = accountPath === undefined ? undefined : loadAccount(accountPath);
  const app = await App.open({ dataDir, env, desktop, account });
  const url = await desktop.show(app);
  return { urls: url ? [url] : [], close: () => app.close() };
}
