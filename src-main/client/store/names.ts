import type { Contact } from '../../api/model.ts';
import type { Database } from '../../base/database.ts';

/** The last known name of each user and group, so that old records still name someone who has left. */
export class Names {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Falls back on the ID itself. */
  of(id: string): string {
    return this.#db.sql<{ name: string }>('SELECT name FROM names WHERE id = ?').get(id)?.name ?? id;
  }

  remember(contacts: Contact[]): void {
    const changed = contacts.filter(({ id, name }) => name !== id && name !== this.of(id));
    if (changed.length === 0) return;
    this.#db.relaxedTransaction(() => {
      for (const { id, name } of changed)
        this.#db.sql('REPLACE INTO names (id, name) VALUES (?, ?)').run(id, name);
    });
  }
}
