import type { ReceiptStatus } from '../../api/model.ts';
import type { FdNotification, SdsNotification } from '../../wire/signalling-messages.ts';
import type { Context } from '../context.ts';
import { markFailed, markSent } from '../outbox/item-errand.ts';
import type { StoredItem } from '../store/items.ts';
import { advance, hasArrived } from './standing.ts';

type Notification = SdsNotification | FdNotification;

const STATUSES: Record<Notification['notificationType'], ReceiptStatus[]> = {
  UNDELIVERED: [],
  'DISPOSITION PREVENTED BY SYSTEM': [],
  DELIVERED: ['delivered'],
  // What was read was delivered, whether or not that report has come.
  READ: ['delivered', 'read'],
  'DELIVERED AND READ': ['delivered', 'read'],
  'FILE DOWNLOAD REQUEST ACCEPTED': ['accepted'],
  'FILE DOWNLOAD REQUEST REJECTED': ['rejected'],
  'FILE DOWNLOAD DEFERRED': ['deferred'],
  'FILE DOWNLOAD COMPLETED': ['downloaded'],
};

/** Records a disposition for something we sent (12.2.1.2). False if `reporter` had no right to send it. */
export function takeReceipt(context: Context, notification: Notification, reporter: string): boolean {
  const { store } = context;
  const item = store.items.sent(notification.messageId);
  // Another of the user's terminals may have sent the message.
  if (item?.threadId !== notification.conversationId) return true;
  // Some servers name nobody. Only the recipient of a one-to-one message knows its IDs.
  const from = reporter === '' && item.conversation.kind === 'user' ? item.conversation.id : reporter;
  if (!wasRecipient(context, item, from)) return false;

  if (notification.notificationType === 'UNDELIVERED') {
    noteUndelivered(context, item, from);
    return true;
  }
  // An SDS notification cannot vouch for a file, nor the other way round.
  if ((notification.messageType === 'FD NOTIFICATION') !== (store.files.find(item.key) !== undefined))
    return false;
  for (const status of STATUSES[notification.notificationType]) recordReceipt(context, item, from, status);
  return true;
}

export function recordReceipt(context: Context, item: StoredItem, from: string, status: ReceiptStatus): void {
  const { env, events, store, views } = context;
  const receipt = advance(store.receipts.find(item.key, from), status, env.clock.now());
  if (!receipt) return;
  store.receipts.save(item.key, from, receipt);
  // It arrived, so the server had it, even if its own answer was lost or the user has withdrawn it since.
  if (hasArrived(status) && item.state !== 'sent') markSent(context, item.key);
  // A note that it could not be delivered stands only while someone is still missing it.
  else if (
    item.state === 'sent' &&
    item.failure &&
    item.audience &&
    !views.roll(item).some(({ missing }) => missing)
  )
    markSent(context, item.key);
  store.db.afterCommit(() => events.emit('receipt', { id: item.messageId, from, status }));
}

function wasRecipient({ network, store }: Context, item: StoredItem, from: string): boolean {
  if (from === '') return false;
  if (item.conversation.kind === 'user') return from === item.conversation.id;
  if (from === item.sender) return false;
  const audience = store.receipts.audience(item.audience);
  // With no list of members, only the controlling function can tell, and it has (12.2.3 step 15b).
  if (!audience || audience.includes(from)) return true;
  const group = network.directory().groups.find(({ id }) => id === item.conversation.id);
  return !item.chosen && group?.members?.some(({ id }) => id === from) === true;
}

/** The network has given up on this recipient. */
function noteUndelivered(context: Context, item: StoredItem, member: string): void {
  const { network, store } = context;
  if (hasArrived(store.receipts.find(item.key, member)?.status)) return;
  const failure = {
    reason: `It could not be delivered to ${network.nameOf(member)}. Send it again, or use voice.`,
  };
  if (item.conversation.kind === 'group') store.items.setState(item.key, item.state ?? 'sent', failure);
  else if (item.state !== 'failed') markFailed(context, item.key, failure);
}
