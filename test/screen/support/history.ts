import { randomUUID } from 'node:crypto';
import { Store } from '../../../src-main/client/store/store.ts';

/** Stores `count` messages, "Log 1" onwards and of uneven length, of which the last `unread` are unread. */
export function storeHistory(dataDir, conversation, { count, unread = 0 }) {
  const store = Store.open(dataDir);
  const threadId = randomUUID();
  const start = Date.now() - count * 1000;
  store.db.transaction(() => {
    for (let n = 1; n <= count; n++) {
      const item = store.items.add({
        conversation,
        direction: 'in',
        sender: `sip:unit-${n % 5}@example.org`,
        messageId: randomUUID(),
        threadId,
        sentAt: start + n * 1000,
        storedAt: start + n * 1000,
        content: { text: `Log ${n}.${' Water level is steady.'.repeat(n % 7)}` },
      });
      if (n <= count - unread) store.items.markRead(item);
    }
  });
  store.db.close();
}
