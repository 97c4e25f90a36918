import type { LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';
import { closeDialog } from '../state/navigation.ts';
import { strings } from '../strings.ts';
import { Button } from './button.tsx';
import { Dialog } from './dialog.tsx';
import { Problem } from './problem.tsx';
import { useAction } from './use-action.ts';

interface Props {
  title: string;
  label: string;
  icon: LucideIcon;
  onConfirm: () => Promise<unknown>;
  children: ReactNode;
}

/** Asks before something that cannot be undone. Cancel has the focus, so a stray Enter does no harm. */
export function ConfirmDialog({ title, label, icon, onConfirm, children }: Props): ReactNode {
  const { run, pending, problem } = useAction();
  const confirm = (): void => run(() => onConfirm().then(closeDialog));
  const footer = (
    <>
      <Button label={strings.common.cancel} autoFocus onPress={closeDialog} />
      <Button label={label} icon={icon} tone="danger" isPending={pending} onPress={confirm} />
    </>
  );
  return (
    <Dialog title={title} footer={footer}>
      {children}
      <Problem text={problem} />
    </Dialog>
  );
}
