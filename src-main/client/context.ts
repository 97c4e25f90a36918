import type { EventEmitter } from 'node:events';
import type { Connection, Item, Notice, ReceiptStatus } from '../api/model.ts';
import type { TerminalEvent } from '../api/terminal-events.ts';
import type { Environment } from '../base/environment.ts';
import type { Account } from './account/account.ts';
import type { Network } from './network/network.ts';
import type { Views } from './screen/views.ts';
import type { ApplicationMessage } from './store/application-messages.ts';
import type { Store } from './store/store.ts';
import type { Activity } from './transfers/activity.ts';

/** What a terminal tells its host. An event about an item comes once, after the commit that made it true. */
export interface TerminalEvents {
  /** For screens. */
  change: [event: TerminalEvent];
  /** Registered, authorised and affiliated; again after each reconnect. */
  ready: [];
  connection: [connection: Connection];
  notice: [notice: Notice];
  queued: [item: Item];
  sent: [item: Item];
  failed: [item: Item];
  message: [item: Item];
  /** An incoming file is announced. */
  offer: [item: Item];
  /** An incoming file is verified and in place. */
  file: [item: Item];
  alert: [item: Item];
  receipt: [receipt: { id: string; from: string; status: ReceiptStatus }];
  application: [message: ApplicationMessage];
}

export type ItemEvent = 'queued' | 'sent' | 'failed' | 'message' | 'offer' | 'file' | 'alert';

/** What the parts of a terminal share. */
export interface Context {
  account: Account;
  dataDir: string;
  env: Environment;
  network: Network;
  store: Store;
  views: Views;
  activity: Activity;
  events: EventEmitter<TerminalEvents>;
  /** Aborts when the terminal closes. */
  closing: AbortSignal;
  /** Takes an error that nothing foresaw, such as a full disk or a damaged store. */
  onFault(error: unknown): void;
}

/** Tells the host about an item once the open transaction has committed. */
export function announce({ store, views, events }: Context, event: ItemEvent, key: number): void {
  store.db.afterCommit(() => {
    if (events.listenerCount(event) > 0) events.emit(event, views.item(store.items.get(key)));
  });
}
