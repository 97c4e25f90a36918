import type { ReactNode } from 'react';
import type { Item } from '../../src-main/api/model.ts';
import { dialog } from '../state/navigation.ts';
import { strings } from '../strings.ts';
import { Button } from '../ui/button.tsx';
import { Dialog } from '../ui/dialog.tsx';

/** A message can be a megabyte long, and laying that out would stall the list. */
const MOST_CHARACTERS = 1500;

export function MessageText({ item }: { item: Item }): ReactNode {
  const cut = item.text.length > MOST_CHARACTERS;
  return (
    <>
      <p className="message-text" dir="auto">
        {cut ? `${item.text.slice(0, MOST_CHARACTERS).toWellFormed()}…` : item.text}
      </p>
      {cut && (
        <Button label={strings.thread.showAll} onPress={() => dialog.set({ type: 'whole-text', item })} />
      )}
    </>
  );
}

export function WholeTextDialog({ item }: { item: Item }): ReactNode {
  return (
    <Dialog title={strings.thread.wholeMessage}>
      <p className="message-text" dir="auto">
        {item.text}
      </p>
    </Dialog>
  );
}
