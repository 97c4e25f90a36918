import { Siren } from 'lucide-react';
import { useEffect, useEffectEvent, useState, type CSSProperties, type ReactNode } from 'react';
import { Button } from 'react-aria-components';
import { strings } from '../strings.ts';

const HOLD_MS = 2000;

/** Acts only after an unbroken press, by finger, mouse, Space or Enter. */
export function HoldButton({ onHeld }: { onHeld: () => void }): ReactNode {
  const [holding, setHolding] = useState(false);
  const finish = useEffectEvent(() => {
    setHolding(false);
    onHeld();
  });

  useEffect(() => {
    if (!holding) return;
    const timer = setTimeout(finish, HOLD_MS);
    // A key that is let go in another window is never reported.
    const release = (): void => setHolding(false);
    window.addEventListener('blur', release);
    return () => {
      clearTimeout(timer);
      window.removeEventListener('blur', release);
    };
  }, [holding]);

  return (
    <Button
      className="hold-button"
      style={{ '--hold-time': `${HOLD_MS}ms` } as CSSProperties}
      data-holding={holding || undefined}
      autoFocus
      onPressChange={setHolding}
      // A long touch would open the context menu, which ends the press.
      onContextMenu={(event) => event.preventDefault()}
    >
      <Siren />
      <span className="lines">
        <strong>{holding ? strings.alert.holding : strings.alert.hold}</strong>
        <span>{strings.alert.holdHint}</span>
      </span>
    </Button>
  );
}
