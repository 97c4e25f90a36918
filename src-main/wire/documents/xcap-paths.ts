import { percentDecode } from '../values.ts';

/** Where the documents of TS 24.481 and TS 24.484 lie, relative to an XCAP root (RFC 4825). */

const UE_INITIAL_CONFIG = 'org.3gpp.mcptt.ue-init-config';
const USER_PROFILE = 'org.3gpp.mcdata.user-profile';
const SERVICE_CONFIG = 'org.3gpp.mcdata.service-config';
const GROUPS = 'org.openmobilealliance.groups';

export type XcapDocument =
  | { kind: 'ue-initial-config' }
  | { kind: 'service-config' }
  | { kind: 'user-profile'; id: string }
  | { kind: 'group'; id: string };

export const SERVICE_CONFIG_PATH = `${SERVICE_CONFIG}/global/mcdata-service-config.xml`;

export function ueInitialConfigPath(ueId: string): string {
  return `${UE_INITIAL_CONFIG}/users/sip:${segment(ueId)}/${segment(ueId)}`;
}

export function userProfilePath(id: string, index = 1): string {
  return `${USER_PROFILE}/users/${segment(id)}/mcdata-user-profile-${index}.xml`;
}

export function groupDocumentPath(id: string): string {
  return `${GROUPS}/global/byGroupID/${segment(id)}`;
}

/** A path segment may hold `:` and `@` as they are (RFC 3986 3.3), which is how servers list them. */
function segment(id: string): string {
  return encodeURIComponent(id.toWellFormed()).replaceAll('%3A', ':').replaceAll('%40', '@');
}

/** Which document a path names, whether or not its IDs are percent-encoded. */
export function parseXcapPath(path: string): XcapDocument | undefined {
  const [usage, tree, ...rest] = path.replace(/^\//, '').split('/').map(percentDecode);
  const [first, second] = rest;
  if (usage === SERVICE_CONFIG && tree === 'global') {
    // An organisation's folder may come before the name.
    return rest.at(-1) === 'mcdata-service-config.xml' ? { kind: 'service-config' } : undefined;
  }
  if (!first || !second || rest.length > 2) return undefined;
  if (usage === UE_INITIAL_CONFIG && tree === 'users') return { kind: 'ue-initial-config' };
  if (usage === USER_PROFILE && tree === 'users') return { kind: 'user-profile', id: first };
  if (usage === GROUPS && tree === 'global' && /^byGroup(ID)?$/.test(first))
    return { kind: 'group', id: second };
  return undefined;
}
