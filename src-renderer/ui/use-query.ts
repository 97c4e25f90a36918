import { useEffect, useState } from 'react';
import { messageOf } from '../state/toasts.ts';

export interface Query<Value> {
  value?: Value;
  problem?: string;
  /** The answer, if any, is to an earlier question. */
  stale: boolean;
}

/** Asks again whenever `ask` changes, so it must be memoised. `delayMs` waits for typing to pause. */
export function useQuery<Value>(ask: () => Promise<Value>, delayMs = 0): Query<Value> {
  const [answer, setAnswer] = useState<{ to: typeof ask; value?: Value; problem?: string }>();
  useEffect(() => {
    let wanted = true;
    const timer = setTimeout(() => {
      ask().then(
        (value) => wanted && setAnswer({ to: ask, value }),
        (error: unknown) => wanted && setAnswer({ to: ask, problem: messageOf(error) }),
      );
    }, delayMs);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [ask, delayMs]);
  return { value: answer?.value, problem: answer?.problem, stale: answer?.to !== ask };
}
