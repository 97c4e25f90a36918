import type { ReactNode } from 'react';
import type { State } from './state-label.tsx';

interface Props extends State {
  detail?: string;
  children?: ReactNode;
}

/** A lasting condition, why it holds, and what can be done about it. */
export function Bar({ icon: Icon, text, tone, detail, children }: Props): ReactNode {
  return (
    <div className="bar" data-tone={tone}>
      <Icon />
      <p>
        <strong>{text}</strong> <bdi>{detail}</bdi>
      </p>
      {children}
    </div>
  );
}
