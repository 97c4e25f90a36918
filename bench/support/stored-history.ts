import { randomUUID } from 'node:crypto';
import { setImmediate as breathe } from 'node:timers/promises';
import { Store } from '../../src-main/client/store/store.ts';
import { idOf } from './site.ts';

export const NORTH = { kind: 'group', id: idOf('north') };

const BATCH = 100_000;
const OTHER_CONVERSATIONS = 50;
const WORDS = `water scene engine north gate road crew clear hydrant smoke medic bridge sector closed second
  relief staging pressure command casualty evacuate perimeter generator shelter`.split(/\s+/);

/** From 3 to 18 common words, and a reference that no other message has. */
function textOf(n) {
  const hash = (position) => Math.imul(n * 31 + position, 0x9e3779b1) >>> 16;
  const words = Array.from({ length: 3 + (n % 16) }, (_, position) => WORDS[hash(position) % WORDS.length]);
  return `${words.join(' ')} report${n}`;
}

/** A data folder with `count` messages, all read. Half are in North, and a tenth were sent and have a receipt. */
export async function storeHistory(rig, count) {
  const dataDir = rig.folder('history');
  const store = Store.open(dataDir);
  // Only for filling it: the product opens the store with its own settings.
  store.db.sql('PRAGMA cache_size = -1000000').run();
  const threadId = randomUUID();
  const start = Date.now() - count * 1000;

  function add(n) {
    const unit = idOf(`unit${(n >> 1) % OTHER_CONVERSATIONS}`);
    const at = start + n * 1000;
    const isOwn = n % 20 < 2;
    const item = store.items.add({
      conversation: n % 2 === 0 ? NORTH : { kind: 'user', id: unit },
      direction: isOwn ? 'out' : 'in',
      sender: isOwn ? idOf('bob') : unit,
      messageId: randomUUID(),
      threadId,
      sentAt: at,
      storedAt: at,
      content: { text: textOf(n) },
    });
    if (!isOwn) return store.items.markRead(item);
    store.items.setState(item.key, 'sent');
    store.receipts.save(item.key, unit, { status: 'delivered', times: { delivered: at } });
  }

  for (let first = 0; first < count; first += BATCH) {
    store.db.transaction(() => {
      for (let n = first; n < Math.min(first + BATCH, count); n++) add(n);
      store.words.catchUp();
    });
    // Lets Ctrl+C through.
    await breathe();
  }
  store.db.close();
  return dataDir;
}

/** It rises by one with each message that is stored. */
export function newestKey(dataDir) {
  const store = Store.openReadOnly(dataDir);
  const key = store.db.sql('SELECT max(key) FROM items').pluck().get();
  store.db.close();
  return key;
}
