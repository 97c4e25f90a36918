import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { idOf } from './field.ts';

/*
 * Judges a run from the disks, in plain SQL and by the label in each text or file name. It shares no code with
 * the product, and does not go by Message ID, since a message doubled under a new ID is still doubled.
 */

function query(path, sql) {
  const db = new Sqlite(path, { readonly: true });
  try {
    return db.prepare(sql).all();
  } finally {
    db.close();
  }
}

export const storeOf = (terminal) => join(terminal.data, 'terminal.sqlite');
const namesIn = (folder) => (existsSync(folder) ? readdirSync(folder) : []);
const labelOf = ({ name, text }) => name ?? text.split(' ', 1)[0];

export function itemsOf(terminal, direction) {
  return query(
    storeOf(terminal),
    `SELECT sender, c.id AS conversation, text, i.state, i.failure, name, f.state AS fileState,
       f.failure AS fileFailure, path
     FROM items i JOIN conversations c ON c.key = conversation LEFT JOIN files f ON f.item = i.key
     WHERE direction = '${direction}' ORDER BY i.key`,
  ).map((item) => ({ ...item, label: labelOf(item) }));
}

/** The labels of what `sender` has been told that `recipient` holds. */
function receiptsOf(sender, recipient) {
  return query(
    storeOf(sender),
    `SELECT substr(text, 1, 40) AS text, name FROM receipts r JOIN items i ON i.key = r.item
     LEFT JOIN files f ON f.item = i.key
     WHERE member = '${idOf(recipient.name)}' AND status IN ('delivered', 'read', 'downloaded')`,
  ).map(labelOf);
}

/** What the server and the terminals say that they still have to do. */
export function backlog({ server, terminals }) {
  const count = (path, table) => query(path, `SELECT count(*) AS n FROM ${table}`)[0].n;
  const waiting = () => terminals.reduce((sum, terminal) => sum + count(storeOf(terminal), 'outbox'), 0);
  // Work moves from the terminals to the server and back, so they are counted on both sides of it.
  return waiting() + count(join(server.data, 'server.db'), 'deliveries') + waiting();
}

/** True at any moment, and hardest to keep true just after `recipient` has been killed. */
export function falseReceipts({ terminals }, recipient) {
  const claimed = terminals.flatMap((sender) => receiptsOf(sender, recipient));
  const held = itemsOf(recipient, 'in').filter(({ name, fileState, path }) => {
    return name === null || (fileState === 'complete' && existsSync(path));
  });
  const missing = new Set(claimed).difference(new Set(held.map(({ label }) => label)));
  return Array.from(missing, (label) => `false receipt: ${label} is not at ${recipient.name}`);
}

/** Every broken promise, once nothing is left to do. `orders` is what the terminals were told to send, by label. */
export function verdict(field, orders) {
  const { server, terminals } = field;
  const stored = new Map(
    terminals.flatMap((sender) => itemsOf(sender, 'out')).map((item) => [item.label, item]),
  );
  // A kill can come between the commit and the `queued` line. What was stored is owed all the same.
  const owed = [...orders.values()].filter(({ label, isQueued }) => isQueued || stored.has(label));
  return [
    ...stored
      .values()
      .filter(({ state, failure }) => state !== 'sent' || failure !== null)
      .map(({ label, state, failure }) => `not sent: ${label} is ${state} (${failure})`),
    ...terminals.flatMap((recipient) => {
      const due = owed.filter(({ recipients }) => recipients.includes(recipient));
      return [
        ...inboxFaults(recipient, due),
        ...folderFaults(recipient, due),
        ...missingReceipts(terminals, recipient, due),
        ...falseReceipts(field, recipient),
      ];
    }),
    ...namesIn(join(server.data, 'spool')).map((name) => `stray: ${name} in the server's spool`),
  ];
}

function* inboxFaults(recipient, due) {
  const orders = new Map(due.map((order) => [order.label, order]));
  const seen = new Set();
  const latest = new Map();
  for (const { label, sender, conversation, text, name, fileState, path } of itemsOf(recipient, 'in')) {
    const order = orders.get(label);
    const where = `${label} at ${recipient.name}`;
    if (!order || sender !== idOf(order.sender.name) || conversation !== (order.group ?? sender)) {
      yield `misdelivered: ${where}`;
      continue;
    }
    if (seen.has(label)) yield `doubled: ${where}`;
    seen.add(label);
    const thread = `${sender} ${conversation}`;
    if (order.number < latest.get(thread)) yield `out of order: ${where}`;
    latest.set(thread, order.number);
    if (text !== (order.text ?? '')) yield `changed: ${where}`;
    if (name !== null && (fileState !== 'complete' || basename(path) !== label))
      yield `not downloaded: ${where} is ${fileState} (${path})`;
  }
  for (const { label } of due) if (!seen.has(label)) yield `lost: ${label} for ${recipient.name}`;
}

function* folderFaults(recipient, due) {
  const folder = join(recipient.data, 'downloads');
  const names = new Set(namesIn(folder));
  for (const { label, file } of due.filter(({ file }) => file)) {
    if (!names.delete(label)) yield `lost: ${label} is not in the folder of ${recipient.name}`;
    else if (!readFileSync(join(folder, label)).equals(readFileSync(file)))
      yield `changed: ${label} in the folder of ${recipient.name}`;
  }
  for (const name of names) yield `stray: ${name} in the folder of ${recipient.name}`;
}

function missingReceipts(terminals, recipient, due) {
  const received = new Set(terminals.flatMap((sender) => receiptsOf(sender, recipient)));
  return due
    .filter(({ label }) => !received.has(label))
    .map(({ label }) => `no receipt: ${label} from ${recipient.name}`);
}
