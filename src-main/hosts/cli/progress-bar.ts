import type { Progress } from '../../api/terminal-events.ts';
import { describeSize } from './event-text.ts';

const WIDTH = 20;

export function progressBar({ transferred, bytesPerSecond }: Progress, size: number, name: string): string {
  const share = size > 0 ? Math.min(1, transferred / size) : 1;
  const bar = '#'.repeat(Math.floor(share * WIDTH)).padEnd(WIDTH, '-');
  const pace = bytesPerSecond
    ? `, ${describeSize(bytesPerSecond)}/s, ${Math.ceil((size - transferred) / bytesPerSecond)} s left`
    : '';
  return `[${bar}] ${Math.floor(share * 100)}% of ${describeSize(size)}${pace}  ${name}`;
}
