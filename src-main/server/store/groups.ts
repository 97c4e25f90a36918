import type { Database } from '../../base/database.ts';

export interface Alert {
  group: string;
  user: string;
  /** The SIP identity that raised it. */
  identity: string;
  location: Buffer | null;
}

const SELECT_ALERT = 'SELECT group_id AS "group", user, identity, location FROM alerts';

/** What the controlling function knows of its groups beyond their documents. */
export class GroupStates {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** False if the user was affiliated already. */
  affiliate(group: string, user: string): boolean {
    return this.#db.sql('INSERT OR IGNORE INTO affiliations VALUES (?, ?)').run(group, user).changes > 0;
  }

  deaffiliate(group: string, user: string): void {
    this.#db.sql('DELETE FROM affiliations WHERE group_id = ? AND user = ?').run(group, user);
  }

  isAffiliated(group: string, user: string): boolean {
    const select = this.#db.sql<1>('SELECT 1 FROM affiliations WHERE group_id = ? AND user = ?');
    return select.get(group, user) !== undefined;
  }

  affiliated(group: string): string[] {
    return this.#db.sql<string>('SELECT user FROM affiliations WHERE group_id = ?').pluck().all(group);
  }

  raiseAlert(alert: Alert): void {
    this.#db.sql('INSERT OR REPLACE INTO alerts VALUES (:group, :user, :identity, :location)').run(alert);
  }

  alertOf(group: string, user: string): Alert | undefined {
    return this.#db.sql<Alert>(`${SELECT_ALERT} WHERE group_id = ? AND user = ?`).get(group, user);
  }

  alerts(group: string): Alert[] {
    return this.#db.sql<Alert>(`${SELECT_ALERT} WHERE group_id = ? ORDER BY rowid`).all(group);
  }

  /** False if there was no such alert. */
  cancelAlert(group: string, user: string): boolean {
    return this.#db.sql('DELETE FROM alerts WHERE group_id = ? AND user = ?').run(group, user).changes > 0;
  }
}
