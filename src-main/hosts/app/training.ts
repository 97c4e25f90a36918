import { join } from 'node:path';
import type { Environment } from '../../base/environment.ts';
import { loadAccount, type Account } from '../../client/account/account.ts';
import { provisionTraining } from '../../server/provision/training.ts';
import { runSite } from '../running-site.ts';

export interface Trainee {
  account: Account;
  dataDir: string;
}

export interface TrainingSite {
  trainees: Trainee[];
  close(): Promise<void>;
}

/** The real server on loopback, and an account and a data folder for each of its users. */
export async function startTrainingSite(dir: string, env: Environment): Promise<TrainingSite> {
  const siteDir = join(dir, 'site');
  const { siteFile, accounts } = await provisionTraining(siteDir, env);
  const trainees = accounts.map(({ username, file }) => ({
    account: loadAccount(file),
    dataDir: join(dir, username),
  }));
  const site = await runSite(siteFile, join(siteDir, 'data'), env);
  return { trainees, close: () => site.close() };
}
