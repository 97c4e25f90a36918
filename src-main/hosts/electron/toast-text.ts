import type { Item } from '../../api/model.ts';
import { PRODUCT_NAME } from '../installation.ts';

const LONGEST_BODY = 200;

export interface ToastText {
  title: string;
  body: string;
}

/** On a locked screen it names the kind of thing that came, and neither who sent it nor what it says. */
export function toastText(
  item: Item,
  { locked, training }: { locked: boolean; training: boolean },
): ToastText {
  const [kind, detail] = describe(item);
  const sender = item.direction === 'in' && item.fromName ? item.fromName : PRODUCT_NAME;
  const title = `${training ? 'Training: ' : ''}${locked ? PRODUCT_NAME : sender}`;
  return { title, body: locked ? kind : detail.slice(0, LONGEST_BODY).toWellFormed() };
}

function describe({ direction, sending, alert, file, text, status }: Item): [kind: string, detail: string] {
  if (direction === 'out') return ['Not sent', `Not sent. ${sending?.failure?.reason ?? ''}`.trim()];
  if (alert === 'raised') return ['EMERGENCY ALERT', 'EMERGENCY ALERT'];
  if (alert === 'cancelled') return ['Alert cancelled', 'Alert cancelled'];
  if (file) return ['New file', `File: ${file.name}`];
  return ['New message', text || (status?.label ?? 'New message')];
}

/** Linux notification servers read a subset of HTML in the body, links and images included. */
export function escapeMarkup(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
