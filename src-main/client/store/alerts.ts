import type { Alert, Failure } from '../../api/model.ts';
import type { Database } from '../../base/database.ts';
import type { Changes } from './changes.ts';
import { fromJson, toFlag, toJson } from './columns.ts';

export interface StoredAlert {
  /** The item that raised it, which holds who, where and when. */
  key: number;
  state: Alert['state'];
  failure?: Failure;
  acknowledged: boolean;
}

interface Row {
  item: number;
  state: Alert['state'];
  failure: string | null;
  acknowledged: number;
}

/** Emergency alerts that still need the screen. Their history stays in the conversation. */
export class OpenAlerts {
  readonly #db: Database;
  readonly #changes: Changes;

  constructor(db: Database, changes: Changes) {
    this.#db = db;
    this.#changes = changes;
  }

  all(): StoredAlert[] {
    return this.#db
      .sql<Row>('SELECT * FROM alerts ORDER BY item')
      .all()
      .map((row) => ({
        key: row.item,
        state: row.state,
        failure: fromJson(row.failure),
        acknowledged: row.acknowledged === 1,
      }));
  }

  find(key: number): StoredAlert | undefined {
    return this.all().find((alert) => alert.key === key);
  }

  save({ key, state, failure, acknowledged }: StoredAlert): void {
    this.#db
      .sql('REPLACE INTO alerts (item, state, failure, acknowledged) VALUES (?, ?, ?, ?)')
      .run(key, state, toJson(failure), toFlag(acknowledged));
    this.#changes.status();
  }

  remove(key: number): void {
    this.#db.sql('DELETE FROM alerts WHERE item = ?').run(key);
    this.#changes.status();
  }
}
