import { useState, type ReactNode } from 'react';
import { isOutside } from '../conversations/group-state.ts';
import { call } from '../host.ts';
import { PositionField } from '../position/position-field.tsx';
import { parsePosition, toSend, useFix } from '../position/use-position.ts';
import { closeDialog, navigation } from '../state/navigation.ts';
import { useStore } from '../state/store.ts';
import { directory } from '../state/terminal.ts';
import { strings } from '../strings.ts';
import { Dialog } from '../ui/dialog.tsx';
import { Choices } from '../ui/fields.tsx';
import { Problem } from '../ui/problem.tsx';
import { useAction } from '../ui/use-action.ts';
import { HoldButton } from './hold-button.tsx';

const words = strings.alert;

export function EmergencyDialog(): ReactNode {
  const groups = useStore(directory, (state) => state.groups).filter(({ barred }) => !barred);
  const [chosenId, setChosenId] = useState(navigation.get().conversation?.id);
  const [text, setText] = useState('');
  const fix = useFix();
  const { run, problem } = useAction();
  const chosen =
    groups.find(({ id }) => id === chosenId) ?? groups.find((group) => !isOutside(group)) ?? groups[0];

  async function raise(group: string): Promise<void> {
    // A mistyped position must never hold up the alert.
    const typed = await parsePosition(text).catch(() => undefined);
    await call('raiseAlert', { group, position: typed && toSend(typed) });
    closeDialog();
  }

  if (!chosen) {
    return (
      <Dialog title={words.title}>
        <Problem text={words.noGroup} />
      </Dialog>
    );
  }
  const footer = (
    <div className="lines stack">
      <Problem text={problem} />
      <HoldButton onHeld={() => run(() => raise(chosen.id))} />
    </div>
  );
  return (
    <Dialog title={words.title} footer={footer}>
      <Choices
        label={words.group}
        value={chosen.id}
        options={groups.map(({ id, name }) => ({ value: id, label: name }))}
        onChange={setChosenId}
      />
      <PositionField
        label={words.typedPosition}
        text={text}
        onChange={setText}
        fix={fix}
        fixNote={words.fixIfRecent}
        noFixNote={words.withoutPosition}
      />
    </Dialog>
  );
}
