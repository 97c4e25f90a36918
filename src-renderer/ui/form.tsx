import type { ReactNode } from 'react';
import { Form as AriaForm } from 'react-aria-components';

interface Props {
  id?: string;
  className?: string;
  onSubmit: () => void;
  children: ReactNode;
}

export function Form({ className = 'stack', onSubmit, ...props }: Props): ReactNode {
  return (
    <AriaForm
      {...props}
      className={className}
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit();
      }}
    />
  );
}
