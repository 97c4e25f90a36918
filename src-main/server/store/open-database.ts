import { Database, isDamage, setAside } from '../../base/database.ts';
import type { Environment } from '../../base/environment.ts';

/** A damaged database must not keep the server down, so it is replaced. `loss` says what that costs. */
export function openOrReplace(
  path: string,
  migrations: readonly string[],
  { clock, log }: Environment,
  loss: string,
): Database {
  let db: Database | undefined;
  try {
    db = Database.open(path, migrations);
    if (db.isIntact()) return db;
  } catch (error) {
    if (!isDamage(error)) throw error;
  }
  db?.close();
  const aside = setAside(path, clock.now());
  log.error(`A database was damaged and is now ${aside}. ${loss} Check the disk.`);
  return Database.open(path, migrations);
}
