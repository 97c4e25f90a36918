// A SIP peer for tests. It shares no code with src-main: raw sockets, its own digest and its own multipart.
//
//   const ann = await RawSip.connect(port, { from: 'sip:ann@example.org', username: 'ann', password: 'secret' });
//   await ann.register();
//   const response = await ann.request('MESSAGE', psi, { headers: { Event: 'x' }, ...multipart([{ type, body }]) });
//   const message = await ann.nextRequest('MESSAGE');   message.header('From'); message.part(type); ann.respond(message, 200);
//   const { response, dialog } = await ann.invite(psi, content);   await dialog.request('BYE');
//   const dialog = ann.accept(await ann.nextRequest('INVITE'), content);
//
//   const network = await RawSipServer.listen();   const peer = await network.accept();   // to play the network
//
// Sockets close when the running test ends.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';

const token = () => randomBytes(6).toString('hex');

/** Headers are an object, whose values may be lists, or a list of pairs. An undefined value is left out. */
function toPairs(headers = []) {
  const pairs = Array.isArray(headers) ? headers : Object.entries(headers);
  return pairs.flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
}

function closeAfterTest(close) {
  try {
    onTestFinished(close);
  } catch {
    // In a hook there is no running test, and the caller closes.
  }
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
class Message extends Entity {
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

export function digestFields(header) {
  const fields = [...header.matchAll(/([\w-]+)=(?:"([^"]*)"|([^\s,]+))/g)];
  return Object.fromEntries(fields.map(([, name, quoted, bare]) => [name, quoted ?? bare]));
}

export function digestResponse({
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
  body,
}) {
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

/** Things that have arrived, each taken once by the first who asks for it. */
class Mailbox {
  items = [];
  #waiters = new Set();
  #failure;

  put(item) {
    const waiter = [...this.#waiters].find(({ matches }) => matches(item));
    if (!waiter) return void this.items.push(item);
    this.#waiters.delete(waiter);
    waiter.resolve(item);
  }

  take(matches) {
    const at = this.items.findIndex(matches);
    if (at >= 0) return Promise.resolve(this.items.splice(at, 1)[0]);
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => this.#waiters.add({ matches, resolve, reject }));
  }

  fail(error) {
    this.#failure = error;
    for (const { reject } of this.#waiters) reject(error);
  }

  abandon() {
    this.#waiters.clear();
  }
}

export class RawSip {
  /** Every message so far, taken or not. */
  received = [];
  /** Set to false to play a peer that ignores keep-alives. */
  answersPings = true;
  /** Given each request first. Return a status to answer it at once and keep it from `nextRequest`. */
  autoAnswer = () => undefined;
  #mailbox = new Mailbox();
  #buffer = Buffer.alloc(0);

  /** Options: `host`, `from`, `username`, `password`, and `tls` (options for tls.connect). */
  static async connect(port, { host = '127.0.0.1', ...options } = {}) {
    const socket = options.tls ? tls.connect({ host, port, ...options.tls }) : net.connect(port, host);
    await once(socket, options.tls ? 'secureConnect' : 'connect');
    const peer = new RawSip(socket, options);
    closeAfterTest(() => peer.close());
    return peer;
  }

  constructor(socket, { from = 'sip:raw@example.org', username, password } = {}) {
    Object.assign(this, { socket, from, username, password });
    const host = net.isIPv6(socket.localAddress) ? `[${socket.localAddress}]` : socket.localAddress;
    this.transport = socket.encrypted ? 'tls' : 'tcp';
    this.hostPort = `${host}:${socket.localPort}`;
    this.contact = `<sip:raw@${this.hostPort};transport=${this.transport}>`;
    this.closed = new Promise((resolve) => socket.once('close', resolve));
    socket.setNoDelay(true);
    socket.on('data', (chunk) => this.#read(chunk));
    socket.on('error', () => {});
    socket.on('close', () => this.#mailbox.fail(new Error('The raw SIP connection closed')));
  }

  close() {
    this.#mailbox.abandon();
    this.socket.destroy();
  }

  write(bytes) {
    this.socket.write(bytes);
  }

  /** The first message not yet taken that matches. Rejects if the connection closes first. */
  next(matches = () => true) {
    return this.#mailbox.take((item) => item instanceof Message && matches(item));
  }

  nextRequest(method) {
    return this.next((message) => message.method && (!method || message.method === method));
  }

  /** The final response to something that `send` returned, or with `status` that very response. */
  responseTo(sent, status) {
    return this.next(
      (message) =>
        (status ? message.status === status : message.status >= 200) &&
        ['Call-ID', 'CSeq'].every((name) => message.header(name) === sent.header(name)),
    );
  }

  /** `'ping'` or `'pong'`. */
  nextKeepAlive(kind) {
    return this.#mailbox.take((item) => item === kind);
  }

  /** Resolves when the peer has read all that we sent, and we have read all that it had sent by then. */
  async settle() {
    await this.responseTo(this.send('OPTIONS', 'sip:example.org'));
  }

  /**
   * A request, not yet sent. Options: `headers`, `type`, `body`, `from`, `to`, `callId`, `cseq`.
   * One of `headers` replaces the routine header of that name.
   */
  build(method, uri, { from = this.from, to = uri, callId = token(), cseq = 1, ...content } = {}) {
    const routine = {
      Via: `SIP/2.0/${this.transport.toUpperCase()} ${this.hostPort};branch=z9hG4bK${token()}`,
      'Max-Forwards': 70,
      From: `<${from}>;tag=${createHash('md5').update(callId).digest('hex').slice(0, 8)}`,
      To: `<${to}>`,
      'Call-ID': callId,
      CSeq: `${cseq} ${method}`,
      Contact: ['INVITE', 'SUBSCRIBE', 'NOTIFY', 'UPDATE', 'REGISTER'].includes(method)
        ? this.contact
        : undefined,
    };
    return compose(`${method} ${uri} SIP/2.0`, routine, content);
  }

  send(method, uri, options) {
    const message = this.build(method, uri, options);
    this.write(message.raw);
    return message;
  }

  /** Resolves with the final response, whose `request` is what was sent. Answers one challenge if it has a password. */
  async request(method, uri, { callId = token(), cseq = 1, ...options } = {}) {
    const attempt = async (number, extra) => {
      const headers = [...entriesOf(options.headers), ...extra];
      const request = this.send(method, uri, { ...options, callId, cseq: number, headers });
      const response = await this.responseTo(request);
      if (method === 'INVITE' && response.status >= 300)
        this.#sendHopByHop('ACK', request, { To: response.header('To') });
      return Object.assign(response, { request });
    };
    const response = await attempt(cseq, []);
    const challenge = response.header('WWW-Authenticate') ?? response.header('Proxy-Authenticate');
    if (!challenge || this.password === undefined) return response;
    const answer = answerChallenge(challenge, {
      username: this.username,
      password: this.password,
      method,
      uri,
    });
    return attempt(cseq + 1, [[response.status === 401 ? 'Authorization' : 'Proxy-Authorization', answer]]);
  }

  register({ expires = 3600, headers, ...options } = {}) {
    const registrar = `sip:${this.from.split('@')[1]}`;
    return this.request('REGISTER', registrar, {
      to: this.from,
      headers: [['Expires', expires], ...entriesOf(headers)],
      ...options,
    });
  }

  /** Resolves with `{ response, dialog }`. A 2xx has been acknowledged. */
  async invite(uri, options) {
    const response = await this.request('INVITE', uri, options);
    if (response.status >= 300) return { response };
    const dialog = this.dialogFrom(response);
    dialog.ack(response);
    return { response, dialog };
  }

  /** Cancels an INVITE that `send` returned. */
  cancel(invite, headers) {
    return this.responseTo(this.#sendHopByHop('CANCEL', invite, headers));
  }

  /** Options: `reason`, `headers`, `type`, `body`, `tag`. Returns what was sent. */
  respond(request, status, { reason = 'Raw', tag = 'raw', ...content } = {}) {
    const to = request.header('To');
    const makesDialog = ['INVITE', 'SUBSCRIBE'].includes(request.method) && status > 100 && status < 300;
    const routine = {
      Via: request.headers('Via'),
      From: request.header('From'),
      To: to.includes(';tag=') || status === 100 ? to : `${to};tag=${tag}`,
      'Call-ID': request.header('Call-ID'),
      CSeq: request.header('CSeq'),
      ...(makesDialog && { Contact: this.contact, 'Record-Route': request.headers('Record-Route') }),
    };
    const response = compose(`SIP/2.0 ${status} ${reason}`, routine, content);
    this.write(response.raw);
    return response;
  }

  /** Answers an INVITE or a SUBSCRIBE with 200, and returns the dialog. */
  accept(request, options) {
    return this.dialogFor(request, this.respond(request, 200, options).header('To'));
  }

  /** The dialog of a request that we received, whether or not we have answered it yet. */
  dialogFor(request, local = `${request.header('To')};tag=raw`) {
    return new RawDialog(this, request, local, request.header('From'), request.headers('Record-Route'), 0);
  }

  /** The dialog of a 2xx that we received. */
  dialogFrom(response) {
    const route = response.headers('Record-Route').reverse();
    return new RawDialog(
      this,
      response,
      response.header('From'),
      response.header('To'),
      route,
      parseInt(response.header('CSeq')),
    );
  }

  #sendHopByHop(method, invite, headers) {
    const same = Object.fromEntries(
      ['Via', 'From', 'To', 'Call-ID', 'Route'].map((name) => [name, invite.headers(name)]),
    );
    return this.send(method, invite.uri, {
      cseq: parseInt(invite.header('CSeq')),
      headers: { ...same, ...headers },
    });
  }

  #read(chunk) {
    this.#buffer = Buffer.concat([this.#buffer, chunk]);
    for (;;) {
      const lineEnds = /^(\r\n){1,2}/.exec(this.#buffer.toString('latin1', 0, 4))?.[0];
      if (lineEnds) {
        this.#buffer = this.#buffer.subarray(lineEnds.length);
        if (lineEnds.length === 4 && this.answersPings) this.write('\r\n');
        this.#mailbox.put(lineEnds.length === 4 ? 'ping' : 'pong');
        continue;
      }
      const headEnd = this.#buffer.indexOf('\r\n\r\n');
      if (headEnd < 0) return;
      const length = /\r\nContent-Length: *(\d+)/i.exec(this.#buffer.toString('latin1', 0, headEnd));
      if (!length) throw new Error(`No Content-Length in ${this.#buffer}`);
      const end = headEnd + 4 + Number(length[1]);
      if (this.#buffer.length < end) return;
      const message = new Message(this.#buffer.subarray(0, end), headEnd);
      this.#buffer = this.#buffer.subarray(end);
      this.received.push(message);
      const status = message.method && this.autoAnswer(message);
      if (status) this.respond(message, status);
      else this.#mailbox.put(message);
    }
  }
}

function entriesOf(headers = []) {
  return Array.isArray(headers) ? headers : Object.entries(headers);
}

function compose(startLine, routine, { headers, type, body = '' }) {
  const given = new Set(entriesOf(headers).map(([name]) => name.toLowerCase()));
  const unlessGiven = (all) => toPairs(all).filter(([name]) => !given.has(name.toLowerCase()));
  const framing = { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) };
  const lines = [...unlessGiven(routine), ...toPairs(headers), ...unlessGiven(framing)].map((pair) =>
    pair.join(': '),
  );
  const head = Buffer.from([startLine, ...lines].join('\r\n'));
  return new Message(Buffer.concat([head, Buffer.from('\r\n\r\n'), Buffer.from(body)]), head.length);
}

class RawDialog {
  /** Set `peer` to another RawSip to carry on over another connection. */
  constructor(peer, theirs, local, remote, route, cseq) {
    const target = /<([^>]+)>/.exec(theirs.header('Contact'))[1];
    Object.assign(this, { peer, target, local, remote, route, cseq, callId: theirs.header('Call-ID') });
  }

  async request(method, options) {
    const response = await this.peer.request(method, this.target, this.#options(++this.cseq, options));
    this.cseq = Math.max(this.cseq, parseInt(response.header('CSeq')));
    return response;
  }

  ack(response) {
    this.peer.send('ACK', this.target, this.#options(parseInt(response.header('CSeq'))));
  }

  nextRequest(method) {
    return this.peer.next(
      (message) => message.method === method && message.header('Call-ID') === this.callId,
    );
  }

  #options(cseq, { headers, ...content } = {}) {
    const own = Object.entries({ From: this.local, To: this.remote, Route: this.route });
    return { callId: this.callId, cseq, ...content, headers: [...own, ...entriesOf(headers)] };
  }
}

/** Plays the network. Each connection becomes a RawSip. */
export class RawSipServer {
  peers = [];
  #mailbox = new Mailbox();

  /** Options: `host`, `port`, `from`, `tls` (options for tls.createServer), and `onPeer`, called with each new RawSip. */
  static async listen({ host = '127.0.0.1', port = 0, onPeer, ...options } = {}) {
    const raw = new RawSipServer();
    const adopt = (socket) => {
      const peer = new RawSip(socket, options);
      raw.peers.push(peer);
      onPeer?.(peer);
      raw.#mailbox.put(peer);
    };
    raw.server = options.tls ? tls.createServer(options.tls, adopt) : net.createServer(adopt);
    await once(raw.server.listen(port, host), 'listening');
    raw.port = raw.server.address().port;
    raw.address = `${options.tls ? 'tls' : 'tcp'}://${net.isIPv6(host) ? `[${host}]` : host}:${raw.port}`;
    closeAfterTest(() => raw.close());
    return raw;
  }

  /** The next connection. */
  accept() {
    return this.#mailbox.take(() => true);
  }

  close() {
    this.server.close();
    for (const peer of this.peers) peer.close();
  }
}
