import type {
  Connection,
  Failure,
  FileState,
  Item,
  ReceiptStatus,
  Sending,
  ShownPosition,
} from '../../api/model.ts';

/** What every event about an item says. */
export interface ItemFields {
  id: string;
  from: string;
  group?: string;
  /** The recipient of an outgoing one-to-one item. */
  to?: string;
  direction: Item['direction'];
  /** ISO 8601, by the sender's clock. */
  time: string;
  /** Outgoing items only. */
  sending?: Sending['state'];
}

/** The lines of `--json`. Other programs rely on them: add to them, and change nothing. */
export type CliEvent =
  | { event: 'ready'; urls?: string[]; sip?: string[]; msrp?: string; http?: string }
  | ({ event: 'connection' } & Connection)
  | { event: 'login'; url: string }
  | { event: 'queued'; id: string; ref?: unknown }
  | { event: 'sent'; id: string }
  | ({ event: 'failed'; id: string } & Failure)
  | { event: 'receipt'; id: string; from: string; status: ReceiptStatus }
  | ({
      event: 'message';
      text: string;
      position?: ShownPosition;
      enhancedStatus?: Item['status'];
      unreadable?: Item['unreadable'];
    } & ItemFields)
  | ({ event: 'offer'; name: string; size?: number; mandatory: boolean; state: FileState } & ItemFields)
  | ({ event: 'file'; name: string; size?: number; path: string } & ItemFields)
  | ({ event: 'alert'; state: 'raised' | 'cancelled'; position?: ShownPosition } & ItemFields)
  | { event: 'application'; id: string; from: string; group?: string; applicationId: number | string }
  | { event: 'rejected'; reason: string; ref?: unknown }
  | { event: 'site' | 'exported'; path: string }
  | { event: 'account'; id: string; username: string; path: string }
  | { event: 'group'; id: string; name: string };

export function itemEvent(item: Item): CliEvent {
  const { conversation, direction, file, alert, position } = item;
  const fields: ItemFields = {
    id: item.id,
    from: item.from,
    group: conversation.kind === 'group' ? conversation.id : undefined,
    to: conversation.kind === 'user' && direction === 'out' ? conversation.id : undefined,
    direction,
    time: new Date(item.sentAt).toISOString(),
    sending: item.sending?.state,
  };
  if (alert) return { event: 'alert', ...fields, state: alert, position };
  if (!file) {
    const { text, status: enhancedStatus, unreadable } = item;
    return { event: 'message', ...fields, text, position, enhancedStatus, unreadable };
  }
  const { name, size, path, mandatory, state } = file;
  return direction === 'in' && state === 'complete' && path !== undefined
    ? { event: 'file', ...fields, name, size, path }
    : { event: 'offer', ...fields, name, size, mandatory, state };
}

export function failureOf(item: Item): Failure {
  return item.sending?.failure ?? item.file?.failure ?? { reason: 'It could not be sent.' };
}
