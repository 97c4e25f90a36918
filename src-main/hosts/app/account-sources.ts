import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { z } from 'zod';
import type { EnteredAccount } from '../../api/app-commands.ts';
import { ConfigError } from '../../base/errors.ts';
import { readSettingsFile } from '../../base/typed-file.ts';
import { accountFile } from '../../client/account/account-file.ts';
import { loadAccount, parseAccount, type Account } from '../../client/account/account.ts';
import { accountTemplatePath } from '../installation.ts';
import type { AttachedFile } from './attachments.ts';

/** An account file without what belongs to one person. Everyone on the machine can read it. */
const accountTemplate = accountFile.omit({ mcdataId: true, name: true, clientId: true }).extend({
  sip: accountFile.shape.sip.pick({ server: true, allowPlainTcp: true }).partial().optional(),
});

export function importedAccount({ path, name }: AttachedFile): Account {
  try {
    return loadAccount(path);
  } catch (error) {
    // An upload lies under a name that the user has never seen.
    throw error instanceof ConfigError ? new ConfigError(error.message.replaceAll(path, () => name)) : error;
  }
}

/** What the user typed, over the template. */
export function enteredAccount(entered: EnteredAccount): Account {
  const template = readTemplate();
  const mcdataId = entered.mcdataId.trim();
  const identity = entered.identity.trim() || mcdataId;
  const server = entered.server.trim();
  const fallbacks = template?.sip?.server;
  return parseAccount(
    {
      ...template,
      mcdataId,
      service: entered.service.trim() || template?.service,
      sip: {
        // The form shows only the first of the template's servers.
        server: fallbacks && (server === '' || server === fallbacks[0]) ? fallbacks : server,
        identity,
        username: entered.username.trim() || /^\w+:([^@]+)/.exec(identity)?.[1],
        password: entered.password || undefined,
        allowPlainTcp: entered.allowPlainTcp,
      },
      groups: entered.groups.map(({ id, name }) => ({ id, name: name.trim() || undefined })),
    },
    dirname(accountTemplatePath()),
  );
}

export function templateForScreen(): Partial<EnteredAccount> | undefined {
  const template = readTemplate();
  return (
    template && {
      service: template.service,
      server: template.sip?.server?.[0],
      allowPlainTcp: template.sip?.allowPlainTcp,
      groups: template.groups.map(({ id, name = '' }) => ({ id, name })),
    }
  );
}

function readTemplate(): z.output<typeof accountTemplate> | undefined {
  const path = accountTemplatePath();
  return existsSync(path) ? readSettingsFile(path, accountTemplate) : undefined;
}
