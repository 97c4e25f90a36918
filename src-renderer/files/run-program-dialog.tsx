import { TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Item } from '../../src-main/api/model.ts';
import { senderOf, summaryOf } from '../conversations/summary.ts';
import { act } from '../host.ts';
import { closeDialog } from '../state/navigation.ts';
import { strings } from '../strings.ts';
import { Button } from '../ui/button.tsx';
import { Dialog } from '../ui/dialog.tsx';

const words = strings.files;

export function RunProgramDialog({ item }: { item: Item }): ReactNode {
  function run(): void {
    closeDialog();
    act('openFile', { key: item.key, confirmed: true });
  }

  const footer = (
    <>
      <Button label={strings.common.cancel} autoFocus onPress={closeDialog} />
      <Button label={words.run} icon={TriangleAlert} tone="danger" onPress={run} />
    </>
  );
  return (
    <Dialog title={words.runTitle} footer={footer}>
      <p>{words.runWarning(summaryOf(item), senderOf(item))}</p>
    </Dialog>
  );
}
