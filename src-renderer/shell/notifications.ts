import type { Conversation, Item } from '../../src-main/api/model.ts';
import { bridge } from '../host.ts';
import { addressKey, sameAddress } from '../state/address.ts';
import { attentive } from '../state/attention.ts';
import { navigation, openConversation } from '../state/navigation.ts';
import { Store } from '../state/store.ts';
import { app, conversations, status } from '../state/terminal.ts';
import { showProblem } from '../state/toasts.ts';
import { strings } from '../strings.ts';

/** A new title costs the browser more than a new message does. */
const TITLE_REST_MS = 1000;
let titleIsResting = false;

/** For screen readers. */
export const lastArrival = new Store('');

/** Keeps the title up to date and, in a browser, does the notifying that Electron's host does itself. */
export function announceArrivals(): void {
  app.subscribe(updateTitle);
  status.subscribe(updateTitle);

  let before = conversations.get();
  conversations.subscribe(() => {
    for (const [key, conversation] of conversations.get()) {
      if (status.get() && conversation.unread > (before.get(key)?.unread ?? 0)) announce(conversation);
    }
    before = conversations.get();
  });

  bridge.subscribe((event) => {
    if (event.type === 'items') event.items.forEach(announceFailure);
  });

  // A browser lets a page ask only in answer to a press.
  const askPermission = (): void => {
    if (!notifiesHere() || !status.get()) return;
    window.removeEventListener('click', askPermission, true);
    if (Notification.permission === 'default') void Notification.requestPermission();
  };
  window.addEventListener('click', askPermission, true);
}

function notifiesHere(): boolean {
  const state = app.get();
  return state?.host === 'browser' && state.settings.notifications;
}

function updateTitle(): void {
  const { unread = 0, self } = status.get() ?? {};
  const parts = [self?.name, app.get()?.training && strings.shell.training, strings.product].filter(Boolean);
  const title = `${unread > 0 ? `(${unread}) ` : ''}${parts.join(' · ')}`;
  if (titleIsResting || document.title === title) return;
  document.title = title;
  titleIsResting = true;
  setTimeout(() => {
    titleIsResting = false;
    updateTitle();
  }, TITLE_REST_MS);
}

/** A send can fail long after the user has moved on. An alert has its banner. */
function announceFailure({ conversation, sending, alert }: Item): void {
  if (sending?.state !== 'failed' || alert) return;
  const { view, conversation: open } = navigation.get();
  if (view === 'messages' && open && sameAddress(open, conversation)) return;
  const name = conversations.get().get(addressKey(conversation))?.name ?? conversation.id;
  showProblem(strings.delivery.failedIn(name, sending.failure?.reason ?? ''));
}

function announce({ address, name, unread, last }: Conversation): void {
  const body = strings.shell.arrival(unread, name);
  lastArrival.set(body);
  if (attentive.get() || !notifiesHere() || Notification.permission !== 'granted') return;

  // A page cannot tell that the screen is locked, so its notifications never hold a message's text.
  const urgent = last?.alert === 'raised';
  const notification = new Notification(urgent ? strings.thread.alert.raised : strings.product, {
    body,
    tag: urgent ? last.id : addressKey(address),
    requireInteraction: urgent,
  });
  notification.addEventListener('click', () => {
    window.focus();
    openConversation(address);
  });
}
