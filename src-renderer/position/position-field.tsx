import { LocateFixed, LocateOff } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ShownPosition } from '../../src-main/api/model.ts';
import { strings } from '../strings.ts';
import { Field } from '../ui/fields.tsx';
import { Problem } from '../ui/problem.tsx';
import { StateLabel } from '../ui/state-label.tsx';
import { PositionCard } from './position-card.tsx';
import { useTypedPosition } from './use-position.ts';

const words = strings.position;

interface Props {
  label: string;
  text: string;
  onChange: (text: string) => void;
  fix: ShownPosition | undefined;
  /** What to say above the receiver's fix, and in place of it. */
  fixNote: string;
  noFixNote: string;
}

/** Shows the position that would be sent: the typed one, or else the receiver's. */
export function PositionField({ label, text, onChange, fix, fixNote, noFixNote }: Props): ReactNode {
  const typed = useTypedPosition(text);
  return (
    <div className="field">
      <Field label={label} hint={words.typedHint} maxLength={200} value={text} onChange={onChange} />
      {text.trim() ? (
        <>
          <Problem text={typed.problem} />
          {typed.value && <PositionCard position={typed.value} />}
        </>
      ) : (
        <>
          <StateLabel icon={fix ? LocateFixed : LocateOff} tone="neutral" text={fix ? fixNote : noFixNote} />
          {fix && <PositionCard position={fix} />}
        </>
      )}
    </div>
  );
}
