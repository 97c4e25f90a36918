// MCData bodies written from TS 24.282 alone. Nothing here comes from src-main.
import { createHash, randomBytes } from 'node:crypto';
import { multipart } from '../support/raw-sip.ts';

export const TYPE = {
  info: 'application/vnd.3gpp.mcdata-info+xml',
  list: 'application/resource-lists+xml',
  signalling: 'application/vnd.3gpp.mcdata-signalling',
  payload: 'application/vnd.3gpp.mcdata-payload',
  location: 'application/vnd.3gpp.mcdata-location-info+xml',
  presence: 'application/pidf+xml',
  sdp: 'application/sdp',
};
export const ICSI = 'urn:urn-7:3gpp-service.ims.icsi.mcdata';
export const SDS_REPORT = { undelivered: 1, delivered: 2, read: 3, deliveredAndRead: 4 };
export const FD_REPORT = { accepted: 1, rejected: 2, completed: 3, deferred: 4 };

const icsiRef = (suffix) => `+g.3gpp.icsi-ref="${(ICSI + suffix).replaceAll(':', '%3A')}"`;
export const contactTags = (service) => `;+g.3gpp.mcdata.${service};${icsiRef(`.${service}`)}`;
export const acceptContact = (service) =>
  (service === 'mcdata' ? [icsiRef('')] : [`+g.3gpp.mcdata.${service}`, icsiRef(`.${service}`)]).map(
    (tag) => `*;${tag};require;explicit`,
  );

/** `fields` are elements of mcdata-Params by name. */
export function info(fields = {}) {
  const elements = Object.entries(fields).map(([name, value]) => {
    if (value === undefined) return '';
    if (name === 'request-type') return `<${name}>${value}</${name}>`;
    const wrapper = typeof value === 'boolean' ? 'Boolean' : /client-id|token/.test(name) ? 'String' : 'URI';
    return `<${name} type="Normal"><mcdata${wrapper}>${value}</mcdata${wrapper}></${name}>`;
  });
  const params = `<mcdata-Params>${elements.join('')}</mcdata-Params>`;
  return { type: TYPE.info, body: `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0">${params}</mcdatainfo>` };
}

/** The text of one element of a received message's mcdata-info. */
export function infoOf(message, name) {
  return new RegExp(`<${name}[^>]*>(?:<mcdata\\w+>)?([^<]*)`).exec(message.part(TYPE.info)?.text ?? '')?.[1];
}

export function list(...uris) {
  const entries = uris.map((uri) => `<entry uri="${uri}"/>`).join('');
  const body = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>${entries}</list></resource-lists>`;
  return { type: TYPE.list, body, headers: { 'Content-Disposition': 'recipient-list' } };
}

export function presence(entity, client, groups) {
  const affiliations = groups.map((group) => `<a:affiliation group="${group}"/>`).join('');
  return {
    type: TYPE.presence,
    body:
      `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:a="urn:3gpp:ns:mcdataPresInfo:1.0" entity="${entity}">` +
      `<tuple id="${client}"><status>${affiliations}</status></tuple><a:p-id>p1</a:p-id></presence>`,
  };
}

/** Conversation ID and Message ID, with the octets that break a text-minded relay. */
export const newIds = () => Buffer.concat([Buffer.of(0, 13, 10, 255), randomBytes(28)]);

const TIME = Buffer.from('006955b900', 'hex');
const binary = (type, ...pieces) => ({
  type,
  body: Buffer.concat(pieces.map((piece) => Buffer.from(piece))),
});

export function element(iei, ...pieces) {
  const value = Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
  return Buffer.concat([Buffer.of(iei, value.length >> 8, value.length & 255), value]);
}

export const sdsSignalling = (ids, ...elements) => binary(TYPE.signalling, [1], TIME, ids, ...elements);
export const fdSignalling = (ids, ...elements) => binary(TYPE.signalling, [2], TIME, ids, ...elements);
export const termination = (ids) => binary(TYPE.signalling, [0x0d], ids, [1]);
export const payload = (text) => binary(TYPE.payload, [3, 1], element(0x78, [1], text));

export function notification(service, type, ids, ...elements) {
  return binary(TYPE.signalling, [service === 'sds' ? 5 : 6, type], TIME, ids, ...elements);
}

export const textOf = (message) => message.part(TYPE.payload)?.body.subarray(6).toString();

/** Each notification of a MESSAGE: its message type, its own type, its IDs and whom IE 51 names. */
export function noticesOf(message) {
  return message
    .parts()
    .filter((part) => part.type === TYPE.signalling)
    .map(({ body }) => ({
      message: body[0],
      type: body[1],
      ids: body.subarray(7, 39),
      named: body[39] === 0x51 ? body.subarray(42).toString() : undefined,
    }));
}

export function fileSelector(bytes) {
  const hash = createHash('sha1').update(bytes).digest('hex').toUpperCase().match(/../g).join(':');
  return `a=file-selector:name:"plan.bin" size:${bytes.length} type:application/octet-stream hash:sha-1:${hash}`;
}

/** Options for a request: the service's headers and these parts. */
export function content(service, parts, headers = {}) {
  return {
    headers: { 'Accept-Contact': acceptContact(service), ...headers },
    ...multipart(parts.filter(Boolean)),
  };
}
