import { User, Users } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Address } from '../../src-main/api/model.ts';

function initials(name: string): string {
  if (/^[a-z]+:/.test(name)) return '';
  const firsts = name.slice(0, 80).match(/(?<=^|\s)[\p{L}\p{N}]/gu) ?? [];
  return firsts.slice(0, 2).join('').toUpperCase();
}

export function Avatar({ kind, name }: { kind: Address['kind']; name: string }): ReactNode {
  return (
    <span className="avatar" data-kind={kind} aria-hidden>
      {kind === 'group' ? <Users /> : initials(name) || <User />}
    </span>
  );
}
