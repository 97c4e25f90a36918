import type { ReactNode } from 'react';
import { strings } from '../strings.ts';

export function UnreadBadge({ count }: { count: number }): ReactNode {
  if (count === 0) return null;
  return (
    <span className="badge" role="img" aria-label={strings.shell.unread(count)}>
      {count > 99 ? '99+' : count}
    </span>
  );
}
