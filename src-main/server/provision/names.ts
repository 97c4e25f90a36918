import { createHash } from 'node:crypto';

const MAX_SLUG_LENGTH = 40;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

/** A name as the user part of a URI: "Zoë Adler" is `zoe-adler`. The same name always gives the same one. */
export function slugOf(name: string): string {
  const plain = name.normalize('NFKD').replaceAll(/\p{M}/gu, '').toLowerCase();
  const slug = (plain.match(/[a-z\d]+/g) ?? []).join('-');
  const lostLetters = /[^\P{L}a-z]/u.test(plain);
  if (slug && !lostLetters && slug.length <= MAX_SLUG_LENGTH) return slug;
  // Names in other scripts would otherwise all come out alike.
  const mark = createHash('sha256').update(name.normalize().toLowerCase()).digest('hex').slice(0, 6);
  return `${slug.slice(0, MAX_SLUG_LENGTH) || 'id'}-${mark}`;
}

export function isSameName(a: string, b: string): boolean {
  return a.normalize().toLowerCase() === b.normalize().toLowerCase();
}

/** A file name that stays in its folder and is valid on Windows, whatever the user name. */
export function accountFileName(username: string): string {
  const safe = encodeURIComponent(username).replaceAll('*', '%2A');
  return `${WINDOWS_DEVICE.test(safe) ? '_' : ''}${safe}.json`;
}
