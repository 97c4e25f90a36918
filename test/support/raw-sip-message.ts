// The messages of the raw SIP peer: reading, writing and multipart, with no code from src-main.
import { randomBytes } from 'node:crypto';

export const token = () => randomBytes(6).toString('hex');

/** Headers are an object, whose values may be lists, or a list of pairs. An undefined value is left out. */
function toPairs(headers = []) {
  const pairs = Array.isArray(headers) ? headers : Object.entries(headers);
  return pairs.flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
}

/** Lines of headers and a body: a SIP message or a part of one. */
class Entity {
  constructor(lines, body) {
    this.pairs = lines.map((line) => /^([^:]*):\s*(.*)$/s.exec(line).slice(1));
    this.body = body;
    this.text = body.toString();
    this.type = this.header('Content-Type')?.split(';')[0].trim();
  }

  headers(name) {
    return this.pairs.filter(([key]) => key.toLowerCase() === name.toLowerCase()).map(([, value]) => value);
  }

  header(name) {
    return this.headers(name)[0];
  }

  /** The parts of a multipart body, or else the one body. Each has `type`, `body`, `text` and `header()`. */
  parts() {
    const boundary = /boundary="?([^";]+)/.exec(this.header('Content-Type') ?? '')?.[1];
    if (!boundary) return this.body.length > 0 ? [this] : [];
    const pieces = `\r\n${this.body.toString('latin1')}`.split(`\r\n--${boundary}`).slice(1, -1);
    return pieces.map((piece) => {
      const end = piece.indexOf('\r\n\r\n');
      return new Entity(piece.slice(2, end).split('\r\n'), Buffer.from(piece.slice(end + 4), 'latin1'));
    });
  }

  part(type) {
    return this.parts().find((part) => part.type === type);
  }
}

/** Has `method` and `uri`, or `status` and `reason`. `raw` is every octet of it. */
export class Message extends Entity {
  constructor(raw, headEnd) {
    const [startLine, ...lines] = raw.toString('utf8', 0, headEnd).split('\r\n');
    super(lines, raw.subarray(headEnd + 4));
    const [first, second, ...rest] = startLine.split(' ');
    const start =
      first === 'SIP/2.0'
        ? { status: Number(second), reason: rest.join(' ') }
        : { method: first, uri: second };
    Object.assign(this, { raw, startLine, ...start });
  }

  /** The MCData code in the Warning header. */
  get warning() {
    const code = /"(\d{3})/.exec(this.header('Warning') ?? '')?.[1];
    return code && Number(code);
  }
}

/** `parts` are `{ type, body, headers? }`. Returns `{ type, body }`, to spread into a request's options. */
export function multipart(parts, boundary = `raw${token()}`) {
  const pieces = parts.flatMap(({ type, body, headers }) => {
    const lines = [['Content-Type', type], ...toPairs(headers)].map((pair) => `${pair.join(': ')}\r\n`);
    return [`--${boundary}\r\n${lines.join('')}\r\n`, body, '\r\n'];
  });
  const body = Buffer.concat([...pieces, `--${boundary}--\r\n`].map((piece) => Buffer.from(piece)));
  return { type: `multipart/mixed;boundary=${boundary}`, body };
}

export function entriesOf(headers = []) {
  return Array.isArray(headers) ? headers : Object.entries(headers);
}

export function compose(startLine, routine, { headers, type, body = '' }) {
  const given = new Set(entriesOf(headers).map(([name]) => name.toLowerCase()));
  const unlessGiven = (all) => toPairs(all).filter(([name]) => !given.has(name.toLowerCase()));
  const framing = { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) };
  const lines = [...unlessGiven(routine), ...toPairs(headers), ...unlessGiven(framing)].map((pair) =>
    pair.join(': '),
  );
  const head = Buffer.from([startLine, ...lines].join('\r\n'));
  return new Message(Buffer.concat([head, Buffer.from('\r\n\r\n'), Buffer.from(body)]), head.length);
}
