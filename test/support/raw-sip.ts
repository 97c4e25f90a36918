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
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';
import { answerChallenge } from './raw-sip-digest.ts';
import { compose, entriesOf, Message, token } from './raw-sip-message.ts';

export { answerChallenge, digestFields, isSignedWith } from './raw-sip-digest.ts';
export { multipart } from './raw-sip-message.ts';

function closeAfterTest(close) {
  try {
    onTestFinished(close);
  } catch {
    // In a hook there is no running test, and the caller closes.
  }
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
  respond(request, status, options) {
    const response = this.buildResponse(request, status, options);
    this.write(response.raw);
    return response;
  }

  buildResponse(request, status, { reason = 'Raw', tag = 'raw', ...content } = {}) {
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
    return compose(`SIP/2.0 ${status} ${reason}`, routine, content);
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
