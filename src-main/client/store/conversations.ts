import type { Address } from '../../api/model.ts';
import type { Database } from '../../base/database.ts';
import type { Changes } from './changes.ts';

export interface StoredConversation extends Address {
  key: number;
  threadId: string | null;
  draft: string;
  unread: number;
}

const SELECT = 'SELECT key, kind, id, thread_id AS threadId, draft, unread FROM conversations';

/** One conversation for each user or group, however many MCData Conversation IDs run inside it. */
export class Conversations {
  readonly #db: Database;
  readonly #changes: Changes;

  constructor(db: Database, changes: Changes) {
    this.#db = db;
    this.#changes = changes;
  }

  all(): StoredConversation[] {
    return this.#db.sql<StoredConversation>(SELECT).all();
  }

  find({ kind, id }: Address): StoredConversation | undefined {
    return this.#db.sql<StoredConversation>(`${SELECT} WHERE kind = ? AND id = ?`).get(kind, id);
  }

  /** Returns its key. */
  ensure(address: Address): number {
    const found = this.find(address);
    if (found) return found.key;
    const insert = this.#db.sql('INSERT INTO conversations (kind, id) VALUES (?, ?)');
    const key = Number(insert.run(address.kind, address.id).lastInsertRowid);
    this.#changes.conversation(address);
    return key;
  }

  saveDraft(address: Address, text: string): void {
    this.#db.relaxedTransaction(() => {
      this.#db.sql('UPDATE conversations SET draft = ? WHERE key = ?').run(text, this.ensure(address));
      this.#changes.conversation(address);
    });
  }

  totalUnread(): number {
    return this.#db.sql<{ n: number }>('SELECT total(unread) AS n FROM conversations').get()?.n ?? 0;
  }
}
