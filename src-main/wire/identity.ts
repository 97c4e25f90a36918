/**
 * The key by which MCData IDs are compared. IDs are opaque URIs (`tel:g001` occurs), so little is changed: scheme and
 * host lose their case (RFC 3261 19.1.4), and a SIP URI its parameters, as an address of record does (10.3).
 */
export function normalizeId(id: string): string {
  let uri = id.trim();
  if (uri.startsWith('<') && uri.endsWith('>')) uri = uri.slice(1, -1);
  const afterScheme = uri.indexOf(':') + 1;
  const scheme = uri.slice(0, afterScheme).toLowerCase();
  if (scheme !== 'sip:' && scheme !== 'sips:') return scheme + uri.slice(afterScheme);

  const hostStart = Math.max(uri.indexOf('@') + 1, afterScheme);
  const [host = ''] = uri.slice(hostStart).split(/[;?]/, 1);
  return scheme + uri.slice(afterScheme, hostStart) + host.toLowerCase();
}

export function sameId(a: string, b: string): boolean {
  return a === b || normalizeId(a) === normalizeId(b);
}

/** Whether the text is a URI that can stand in a header and in XML. */
export function isId(text: string): boolean {
  return /^[a-z][a-z\d+.-]*:[^\s\p{C}<>"\\]+$/iu.test(text);
}
