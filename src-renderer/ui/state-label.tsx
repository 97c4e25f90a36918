import type { LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';

/** A state is always an icon and a word. Its colour only repeats them. */
export interface State {
  icon: LucideIcon;
  text: string;
  tone: 'neutral' | 'active' | 'good' | 'warning' | 'bad';
}

export function StateLabel({ icon: Icon, text, tone }: State): ReactNode {
  return (
    <span className="state" data-tone={tone}>
      <Icon />
      {text}
    </span>
  );
}
