import { RotateCw, TriangleAlert } from 'lucide-react';
import { Component, type ReactNode } from 'react';
import { strings } from '../strings.ts';
import { Button } from './button.tsx';
import { EmptyState } from './empty-state.tsx';

/** A fault in one view must not take the alert banners down with it. */
export class ErrorBoundary extends Component<{ children: ReactNode }, { failed: boolean }> {
  override state = { failed: false };

  static getDerivedStateFromError(): { failed: boolean } {
    return { failed: true };
  }

  override render(): ReactNode {
    if (!this.state.failed) return this.props.children;
    const { crashed, crashedHint, reload } = strings.common;
    return (
      <EmptyState icon={TriangleAlert} title={crashed} hint={crashedHint}>
        <Button label={reload} icon={RotateCw} onPress={() => location.reload()} />
      </EmptyState>
    );
  }
}
