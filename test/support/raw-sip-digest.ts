// The digest of the raw SIP peer, with no code from src-main.
import { createHash } from 'node:crypto';
import { token } from './raw-sip-message.ts';

export function digestFields(header) {
  const fields = [...header.matchAll(/([\w-]+)=(?:"([^"]*)"|([^\s,]+))/g)];
  return Object.fromEntries(fields.map(([, name, quoted, bare]) => [name, quoted ?? bare]));
}

function digestResponse({ algorithm, username, realm, password, method, uri, nonce, nc, cnonce, qop, body }) {
  const h = (data) =>
    createHash(algorithm === 'SHA-256' ? 'sha256' : 'md5')
      .update(data)
      .digest('hex');
  const a = h(`${username}:${realm}:${password}`);
  const b = h(qop === 'auth-int' ? `${method}:${uri}:${h(body)}` : `${method}:${uri}`);
  return h(qop ? `${a}:${nonce}:${nc}:${cnonce}:${qop}:${b}` : `${a}:${nonce}:${b}`);
}

/** Whether a request that we received was signed with this password. */
export function isSignedWith(request, password, header = 'Authorization') {
  const fields = digestFields(request.header(header) ?? '');
  return (
    fields.response === digestResponse({ ...fields, password, method: request.method, body: request.body })
  );
}

/** The value of an Authorization header that answers `challenge`. */
export function answerChallenge(challenge, { username, password, method, uri, nc = '00000001' }) {
  const { realm, nonce, algorithm = 'MD5', qop: offered } = digestFields(challenge);
  const [qop, cnonce] = [offered && 'auth', token()];
  const response = digestResponse({
    algorithm,
    username,
    realm,
    password,
    method,
    uri,
    nonce,
    nc,
    cnonce,
    qop,
  });
  const counted = qop ? `, qop=auth, nc=${nc}, cnonce="${cnonce}"` : '';
  return `Digest username="${username}", realm="${realm}", nonce="${nonce}", uri="${uri}", response="${response}", algorithm=${algorithm}${counted}`;
}
