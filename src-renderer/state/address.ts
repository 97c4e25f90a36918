import type { Address } from '../../src-main/api/model.ts';

export function addressKey({ kind, id }: Address): string {
  return `${kind} ${id}`;
}

export function sameAddress(a: Address, b: Address): boolean {
  return a.kind === b.kind && a.id === b.id;
}
