import { useRef, useState } from 'react';
import { messageOf } from '../state/toasts.ts';

export interface Action {
  /** Ignored while an earlier run is pending, so that a double press sends once. */
  run: (work: () => Promise<unknown>) => void;
  pending: boolean;
  problem?: string;
}

export function useAction(): Action {
  const busy = useRef(false);
  const [state, setState] = useState<Omit<Action, 'run'>>({ pending: false });

  function finish(problem?: string): void {
    busy.current = false;
    setState({ pending: false, problem });
  }

  function run(work: () => Promise<unknown>): void {
    if (busy.current) return;
    busy.current = true;
    setState({ pending: true });
    work().then(
      () => finish(),
      (error: unknown) => finish(messageOf(error)),
    );
  }

  return { ...state, run };
}
