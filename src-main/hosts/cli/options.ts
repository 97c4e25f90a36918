import type { Address } from '../../api/model.ts';
import { ConfigError } from '../../base/errors.ts';

export interface CommonOptions {
  json?: boolean;
  logLevel?: string;
}

export interface TerminalOptions extends CommonOptions {
  account: string;
  data: string;
}

export interface Recipient {
  to?: string;
  group?: string;
}

export function addressOf({ to, group }: Recipient): Address {
  if (to !== undefined && group === undefined) return { kind: 'user', id: to };
  if (group !== undefined && to === undefined) return { kind: 'group', id: group };
  throw new ConfigError('Name one user with --to or one group with --group.');
}
