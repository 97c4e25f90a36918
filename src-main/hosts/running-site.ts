import type { Environment } from '../base/environment.ts';
import { startServer, type Server } from '../server/server.ts';
import { loadSite } from '../server/site/site.ts';
import { watchSite } from '../server/site/watch-site.ts';

export type RunningSite = Pick<Server, 'addresses' | 'close'>;

/** The server of a site file, following each edit of that file. */
export async function runSite(siteFile: string, dataDir: string, env: Environment): Promise<RunningSite> {
  const server = await startServer({ site: loadSite(siteFile), dataDir, env });
  const watcher = watchSite(siteFile, env, (site) => server.reload(site));
  return {
    addresses: server.addresses,
    close() {
      watcher.close();
      return server.close();
    },
  };
}
