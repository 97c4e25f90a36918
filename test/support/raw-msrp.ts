// An MSRP peer written from RFC 4975 alone. It shares no code with src-main, and favours plainness over speed.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';

let counter = 0;
const fresh = (prefix) => `${prefix}${String(++counter).padStart(6, '0')}`;

/** The value of a=path in an SDP text. */
export const pathOf = (sdp) => /^a=path:(.*?)\r?$/m.exec(String(sdp))[1];

/** An SDP text for the MSRP URI `path`. `extra` holds further lines, such as a=file-selector. */
export function rawSdp({ path, setup = 'actpass', direction = 'sendonly', acceptTypes, extra = [] }) {
  const { secure, host, port } = addressOf(path);
  const address = `IN ${host.includes(':') ? 'IP6' : 'IP4'} ${host}`;
  return [
    'v=0',
    `o=- 1 1 ${address}`,
    's=-',
    `c=${address}`,
    't=0 0',
    `m=message ${port} ${secure ? 'TCP/TLS/MSRP' : 'TCP/MSRP'} *`,
    `a=${direction}`,
    `a=path:${path}`,
    `a=accept-types:${acceptTypes ?? 'application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload'}`,
    ...(setup ? [`a=setup:${setup}`] : []),
    ...extra,
    '',
  ].join('\r\n');
}

function addressOf(path) {
  const [, scheme, host, port] = /^(msrps?):\/\/\[?([^/\]]+?)\]?:(\d+)\//.exec(path);
  return { secure: scheme === 'msrps', host, port: Number(port) };
}

/** The bytes of a request. Without `body` it has no Content-Type and no blank line. */
export function rawRequest({
  to,
  from,
  id = fresh('tx'),
  method = 'SEND',
  messageId = fresh('msg'),
  body = undefined,
  range = `1-${Buffer.byteLength(body ?? '')}/${Buffer.byteLength(body ?? '')}`,
  contentType = 'application/vnd.3gpp.mcdata-file',
  headers = [],
  flag = '$',
}) {
  const lines = [`MSRP ${id} ${method}`, `To-Path: ${to}`, `From-Path: ${from}`, `Message-ID: ${messageId}`];
  if (range) lines.push(`Byte-Range: ${range}`);
  const head = [...lines, ...headers, ''].join('\r\n');
  const end = `-------${id}${flag}\r\n`;
  const parts =
    body === undefined ? [head, end] : [head, `Content-Type: ${contentType}\r\n\r\n`, body, '\r\n', end];
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

/** One connection. It is closed when the running test ends. */
export class RawMsrp {
  #input = Buffer.alloc(0);
  #frames = [];
  #ended = false;
  #changed = Promise.withResolvers();

  constructor(socket) {
    this.socket = socket;
    socket.setNoDelay(true);
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      this.#input = Buffer.concat([this.#input, bytes]);
      while (this.#takeFrame());
      this.#wake();
    });
    this.closed = new Promise((resolve) => socket.on('close', resolve)).then(() => {
      this.#ended = true;
      this.#wake();
    });
  }

  /** Connects to the first URI of a path. */
  static async connect(path, tlsOptions = {}) {
    const { secure, host, port } = addressOf(path);
    const socket = secure ? tls.connect({ host, port, ...tlsOptions }) : net.connect({ host, port });
    onTestFinished(() => void socket.destroy());
    const peer = new RawMsrp(socket);
    await once(socket, secure ? 'secureConnect' : 'connect');
    return peer;
  }

  /** Listens on a free port, with TLS if given a `cert` and `key`. `accept()` gives each connection in turn. */
  static async listen({ host = '127.0.0.1', ...tlsOptions } = {}) {
    const secure = 'cert' in tlsOptions;
    const peers = [];
    const server = secure ? tls.createServer(tlsOptions) : net.createServer();
    const event = secure ? 'secureConnection' : 'connection';
    server.on(event, (socket) => peers.push(new RawMsrp(socket)));
    await once(server.listen(0, host), 'listening');
    onTestFinished(() => {
      server.close();
      for (const peer of peers) peer.close();
    });
    const { port } = server.address();
    const authority = `${host.includes(':') ? `[${host}]` : host}:${port}`;
    let accepted = 0;
    return {
      port,
      path: `${secure ? 'msrps' : 'msrp'}://${authority}/${fresh('raw')};tcp`,
      async accept() {
        const index = accepted++;
        while (!peers[index]) await once(server, event);
        return peers[index];
      },
    };
  }

  /** The next frame: { id, method or status, headers (by lower-case name), body, flag, raw }. */
  async next() {
    while (this.#frames.length === 0) {
      if (this.#ended) throw new Error('The MSRP connection closed');
      await this.#changed.promise;
    }
    return this.#frames.shift();
  }

  /** Every frame not yet read, once the connection has closed. */
  async rest() {
    await this.closed;
    return this.#frames.splice(0);
  }

  /** Writes a request (see rawRequest) and does not wait. */
  send(request) {
    this.socket.write(rawRequest(request));
  }

  /** Writes a request and gives the status of its response. Other frames stay to be read. */
  async ask(request) {
    const id = request.id ?? fresh('tx');
    this.send({ ...request, id });
    for (;;) {
      const index = this.#frames.findIndex((frame) => frame.id === id && frame.status);
      if (index >= 0) return this.#frames.splice(index, 1)[0].status;
      if (this.#ended) throw new Error('The MSRP connection closed');
      await this.#changed.promise;
    }
  }

  /** The empty first SEND of the active side. Gives its status. */
  bind(to, from) {
    return this.ask({ to, from });
  }

  respond({ id, headers }, status = 200) {
    const [to] = headers['from-path'].split(' ');
    const [from] = headers['to-path'].split(' ');
    const comment = status === 200 ? 'OK' : 'No';
    this.socket.write(
      `MSRP ${id} ${status} ${comment}\r\nTo-Path: ${to}\r\nFrom-Path: ${from}\r\n-------${id}$\r\n`,
    );
  }

  /** Sends a message a chunk at a time. Gives the last status, or the first that is not 200. */
  async sendMessage({ body, chunkSize = 2048, messageId = fresh('msg'), ...request }) {
    const bytes = Buffer.from(body);
    for (let at = 0; ; at += chunkSize) {
      const end = Math.min(bytes.length, at + chunkSize);
      const flag = end === bytes.length ? '$' : '+';
      const range = `${at + 1}-${end}/${bytes.length}`;
      const status = await this.ask({ ...request, messageId, range, flag, body: bytes.subarray(at, end) });
      if (status !== 200 || flag === '$') return status;
    }
  }

  /** Answers SENDs until a message ends, its last chunk with `lastStatus` (null: not at all). */
  async receiveMessage(lastStatus = 200) {
    const chunks = [];
    for (;;) {
      const frame = await this.next();
      if (frame.method !== 'SEND') continue;
      const last = frame.body !== undefined && frame.flag !== '+';
      if (frame.body !== undefined) chunks.push(frame);
      if (!last || lastStatus) this.respond(frame, last ? lastStatus : 200);
      if (!last) continue;
      const body = Buffer.concat(chunks.map((chunk) => chunk.body));
      return { contentType: frame.headers['content-type'], body, flag: frame.flag, chunks };
    }
  }

  close() {
    this.socket.destroy();
  }

  #wake() {
    this.#changed.resolve();
    this.#changed = Promise.withResolvers();
  }

  #takeFrame() {
    const start = /^MSRP (\S+) (?:(\d{3}).*|([A-Z]+))\r\n/.exec(this.#input.toString('latin1', 0, 200));
    if (!start) return false;
    const [startLine, id, status, method] = start;
    const marker = `\r\n-------${id}`;
    const end = this.#input.indexOf(marker);
    const length = end + marker.length + 3;
    if (end < 0 || this.#input.length < length) return false;

    const raw = this.#input.subarray(0, length);
    this.#input = this.#input.subarray(length);
    const blank = raw.indexOf('\r\n\r\n');
    const lines = raw.toString('utf8', startLine.length, blank < 0 ? end : blank).split('\r\n');
    const fields = lines.map((line) => /^(.*?): (.*)$/.exec(line));
    this.#frames.push({
      id,
      method,
      status: status && Number(status),
      headers: Object.fromEntries(fields.map(([, name, value]) => [name.toLowerCase(), value])),
      body: blank < 0 ? undefined : raw.subarray(blank + 4, end),
      flag: String.fromCharCode(raw[length - 3]),
      raw,
    });
    return true;
  }
}
