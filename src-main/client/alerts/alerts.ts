import { isDeepStrictEqual } from 'node:util';
import type { Address, Position } from '../../api/model.ts';
import { UserError } from '../../base/errors.ts';
import { normalizeId } from '../../wire/identity.ts';
import { readLocationReport, writeLocationReport } from '../../wire/location-info.ts';
import { announce, type Context } from '../context.ts';
import type { Delivery } from '../inbox/delivery.ts';
import { checkUnprotected } from '../outbox/addressing.ts';
import { checkedAddress } from '../outbox/composer.ts';
import type { Errand } from '../outbox/errand.ts';
import { markFailed, markSent } from '../outbox/item-errand.ts';
import type { Messenger } from '../outbox/messenger.ts';
import { ALERT_LANE } from '../outbox/outbox.ts';
import type { StoredAlert } from '../store/alerts.ts';
import type { Content, StoredItem } from '../store/items.ts';

/** Later than any retry after a lost answer: a repeat this late may be a new emergency. */
const NEW_EMERGENCY_MS = 60_000;

/** Emergency alerts (16.2), our own and others'. An alert has no Message ID: its sender and group name it. */
export class Alerts {
  readonly #context: Context;
  readonly #messenger: Messenger;

  constructor(context: Context, messenger: Messenger) {
    this.#context = context;
    this.#messenger = messenger;
  }

  /** Raising it again while it is in force sends it again, with the new position. */
  raise(groupId: string, position: Position | undefined): void {
    const { network, store } = this.#context;
    const group = checkedAddress({ kind: 'group', id: groupId });
    store.db.transaction(() => {
      const earlier = this.#inForce(network.self.id, group);
      if (earlier) store.alerts.remove(earlier.key);
      const { key } = this.#addItem('out', network.self.id, group, { text: '', alert: 'raised', position });
      store.alerts.save({ key, state: 'waiting', acknowledged: true });
      this.#enqueue(key, true);
    });
  }

  /** The cancellation queues behind the alert itself: if that went out unanswered, it must still be undone. */
  cancel(key: number): void {
    const { network, store } = this.#context;
    const alert = store.alerts.find(key);
    if (!alert || alert.state === 'cancelled' || alert.state === 'cancelling') return;
    const { sender, conversation } = store.items.get(key);
    if (sender !== network.self.id)
      throw new UserError('Only the person who raised this alert can cancel it.');
    store.db.transaction(() => {
      if (alert.state === 'refused' && !this.#serverHasAlertIn(conversation)) {
        store.alerts.remove(key);
        return;
      }
      store.alerts.save({ ...alert, state: 'cancelling', failure: undefined });
      this.#enqueue(this.#addItem('out', sender, conversation, { text: '', alert: 'cancelled' }).key, false);
    });
  }

  /** Does again what a failed alert item stood for. */
  retry({ sender, conversation, content, state }: StoredItem): void {
    if (state !== 'failed') return;
    const alert = this.#inForce(sender, conversation);
    if (content.alert === 'raised') this.raise(conversation.id, content.position);
    else if (alert) this.cancel(alert.key);
  }

  acknowledge(key: number): void {
    const { store } = this.#context;
    const alert = store.alerts.find(key);
    if (!alert) return;
    store.db.transaction(() => {
      if (alert.state === 'cancelled') store.alerts.remove(key);
      else store.alerts.save({ ...alert, acknowledged: true });
    });
  }

  /** Takes another user's acknowledged alert off this screen only, for when its cancellation never came. */
  dismiss(key: number): void {
    const { store } = this.#context;
    if (store.alerts.find(key)?.acknowledged && store.items.get(key).direction === 'in')
      store.alerts.remove(key);
  }

  errand(key: number, raise: boolean): Errand {
    const { network, store } = this.#context;
    const { sender, conversation, content } = store.items.get(key);
    /** The alert that this job is still about. The user may have moved on since it was queued. */
    const current = (): StoredAlert | undefined => {
      const alert = raise ? store.alerts.find(key) : this.#inForce(sender, conversation);
      return alert?.state === (raise ? 'waiting' : 'cancelling') ? alert : undefined;
    };
    return {
      attempt: () => {
        checkUnprotected(network, conversation);
        const info = { requestUri: conversation.id, alert: raise, clientId: network.clientId };
        const location = content.position && writeLocationReport(content.position);
        return this.#messenger.sendAtOnce({
          service: 'mcdata',
          bodies: { info, location },
          to: conversation.id,
        });
      },
      done: () => {
        markSent(this.#context, key);
        const alert = current();
        if (alert && raise) store.alerts.save({ ...alert, state: 'active', failure: undefined });
        else if (alert) store.alerts.remove(alert.key);
      },
      delayed: (failure) => {
        const alert = current();
        if (alert) store.alerts.save({ ...alert, failure });
      },
      failed: (refusal) => {
        const failure = { ...refusal, reason: `${refusal.reason} Call by voice now.` };
        markFailed(this.#context, key, failure);
        const alert = current();
        if (!alert) return;
        if (raise) store.alerts.save({ ...alert, state: 'refused', failure });
        else if (this.#serverHasAlertIn(conversation))
          store.alerts.save({ ...alert, state: 'active', failure });
        else store.alerts.remove(alert.key);
      },
    };
  }

  take(delivery: Delivery): void {
    const { store } = this.#context;
    const { info, location } = delivery.bodies;
    // The server's receipt for our own alert adds nothing to the 2xx that it also gets.
    if (info?.alertReceived) return;
    const sender = delivery.sender();
    const conversation = delivery.conversationWith(sender);
    store.db.transaction(() => {
      if (info?.alert) this.#takeRaised(sender, conversation, location && readLocationReport(location.bytes));
      else
        this.#takeCancelled(
          sender,
          conversation,
          info?.originatedBy ? normalizeId(info.originatedBy) : sender,
        );
    });
  }

  #takeRaised(sender: string, conversation: Address, position: Position | undefined): void {
    const { network, store } = this.#context;
    if (sender === network.self.id) return;
    const earlier = this.#inForce(sender, conversation);
    if (earlier && this.#isRepeatOf(earlier, position)) return;
    if (earlier) store.alerts.remove(earlier.key);
    const { key } = this.#addItem('in', sender, conversation, { text: '', alert: 'raised', position });
    store.alerts.save({ key, state: 'active', acknowledged: false });
    announce(this.#context, 'alert', key);
  }

  #takeCancelled(sender: string, conversation: Address, originator: string): void {
    const { store } = this.#context;
    const alert = this.#inForce(originator, conversation);
    if (!alert) return;
    // Someone who has not yet seen that there was an alert must still find out.
    if (alert.acknowledged) store.alerts.remove(alert.key);
    else store.alerts.save({ ...alert, state: 'cancelled' });
    announce(
      this.#context,
      'alert',
      this.#addItem('in', sender, conversation, { text: '', alert: 'cancelled' }).key,
    );
  }

  /** A cancellation can be missed, so an acknowledged alert must not silence its sender for ever. */
  #isRepeatOf({ key, acknowledged }: StoredAlert, position: Position | undefined): boolean {
    const { env, store } = this.#context;
    const { content, storedAt } = store.items.get(key);
    const isRecent = Math.abs(env.clock.now() - storedAt) < NEW_EMERGENCY_MS;
    return isDeepStrictEqual(content.position, position) && (isRecent || !acknowledged);
  }

  /** A refusal changes nothing on the server: what it last accepted from us stands. */
  #serverHasAlertIn(group: Address): boolean {
    return this.#context.store.items.lastSentAlert(group)?.content.alert === 'raised';
  }

  #inForce(sender: string, conversation: Address): StoredAlert | undefined {
    const { store } = this.#context;
    return store.alerts.all().find(({ key, state }) => {
      const item = store.items.get(key);
      return state !== 'cancelled' && item.sender === sender && item.conversation.id === conversation.id;
    });
  }

  #addItem(direction: 'in' | 'out', sender: string, conversation: Address, content: Content): StoredItem {
    const { env, store } = this.#context;
    const now = env.clock.now();
    const threadId = store.conversations.find(conversation)?.threadId ?? env.random.uuid();
    const ids = { messageId: env.random.uuid(), threadId };
    return store.items.add({ ...ids, conversation, direction, sender, content, sentAt: now, storedAt: now });
  }

  #enqueue(item: number, raise: boolean): void {
    const { env, store } = this.#context;
    store.outbox.add({ lane: ALERT_LANE, item, job: { type: 'alert', raise }, queuedAt: env.clock.now() });
  }
}
