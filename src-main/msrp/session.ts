import type { Environment } from '../base/environment.ts';
import type { MsrpDescription } from '../wire/sdp.ts';
import type { Connection, ConnectionUser } from './connection.ts';
import { asError, MsrpError, Refusal, refusedWith } from './errors.ts';
import { IGNORE_BODY, type BodyReader } from './frame-parser.ts';
import type { RequestHead, ResponseHead } from './frame.ts';
import { LIMITS } from './limits.ts';
import { accepts, cannotListen, checkCompatible, weConnect } from './negotiation.ts';
import { OutgoingMessage, type MessageInfo } from './outgoing-message.ts';
import { deferred, unlessAborted } from './promises.ts';
import { Reception } from './reception.ts';
import { receiveOne, receiveSmall } from './receivers.ts';
import type { Acceptor, MessageHandler, ReceiveOptions } from './receivers.ts';
import { discardingSink, type Sink, type Source } from './streams.ts';
import { Transactions } from './transactions.ts';
import { Watchdog } from './watchdog.ts';

/** What a session needs of its endpoint. */
export interface SessionHost {
  env: Environment;
  /** Connects to the peer. */
  dial(remote: MsrpDescription, signal: AbortSignal): Promise<Connection>;
  /** Whether the peer has somewhere to connect to. */
  listening: boolean;
  /** The session has its connection, or will never need one. */
  stopListening(): void;
  forget(): void;
}

export interface SendOptions {
  contentType: string;
  signal?: AbortSignal;
  onProgress?: (bytesAcknowledged: number) => void;
}

/** One MSRP session, from its SDP to its close. An endpoint makes it. */
export class MsrpSession implements ConnectionUser {
  /** Our side of the SDP exchange. */
  readonly local: MsrpDescription;
  /** Says why the session ended, once every whole message has been stored and answered. It never rejects. */
  readonly closed: Promise<MsrpError>;

  readonly #host: SessionHost;
  readonly #ended = new AbortController();
  readonly #closed = deferred<MsrpError>();
  readonly #bound = deferred<Connection>();
  readonly #opened = deferred<Transactions>();
  readonly #hasAcceptor = deferred();
  readonly #outgoing = new Map<string, OutgoingMessage>();
  #remote: MsrpDescription | undefined;
  #connection: Connection | undefined;
  #reception: Reception | undefined;
  #transactions: Transactions | undefined;
  #watchdog: Watchdog | undefined;
  #acceptor: Acceptor | undefined;
  #awaitingMessage = false;

  constructor(host: SessionHost, local: MsrpDescription, offer?: MsrpDescription) {
    this.#host = host;
    this.local = local;
    this.#remote = offer;
    this.closed = this.#closed.promise;
  }

  /** Connects, or waits to be connected to. The offerer passes the answer; the answerer passes nothing. */
  async open(answer?: MsrpDescription): Promise<void> {
    const remote = (this.#remote ??= answer);
    if (!remote) throw new TypeError('An offered session opens with its answer.');
    const timer = this.#host.env.clock.after(LIMITS.openMs, () => {
      this.#end(new MsrpError('unreachable', 'No connection for the transfer came about in time.'));
    });
    try {
      this.#opened.resolve(await unlessAborted(this.#establish(remote), this.#ended.signal));
    } catch (error) {
      this.#end(error instanceof MsrpError ? error : new MsrpError('unreachable', asError(error).message));
      this.#ended.signal.throwIfAborted();
    } finally {
      timer.cancel();
    }
  }

  /** Sends one message. Resolves when its last chunk has been acknowledged. */
  async send(source: Source, { contentType, signal, onProgress }: SendOptions): Promise<void> {
    const opened = this.#opened.promise;
    const transactions = await (signal ? unlessAborted(opened, signal) : opened);
    signal?.throwIfAborted();
    const message = this.#begin(transactions, { contentType, size: source.size }, onProgress);
    const abort = (): void => void message.abort(asError(signal?.reason));
    signal?.addEventListener('abort', abort);
    try {
      await message.sendFrom(source);
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  /** Begins a message whose octets are pushed. Each write resolves when the peer has acknowledged it. */
  async beginMessage(info: MessageInfo): Promise<Sink> {
    return this.#begin(await this.#opened.promise, info);
  }

  /** Receives one message into `sink`, and finishes or aborts the sink. */
  async receive(sink: Sink, options: ReceiveOptions = {}): Promise<void> {
    const { acceptor, received } = receiveOne(sink, options);
    this.accept(acceptor);
    this.#awaitingMessage = true;
    try {
      await Promise.race([received, this.closed.then((reason) => Promise.reject(reason))]);
    } catch (error) {
      await sink.abort(asError(error));
      throw error;
    } finally {
      this.#awaitingMessage = false;
    }
  }

  /** Hands over small messages one at a time until the session closes. Each is answered after its handler. */
  async receiveMessages(maxBytes: number, handler: MessageHandler): Promise<void> {
    this.accept(receiveSmall(maxBytes, handler));
    await this.closed;
  }

  /** Chooses a sink for each incoming message. Messages that come before any acceptor wait for one. */
  accept(acceptor: Acceptor): void {
    this.#acceptor = acceptor;
    this.#hasAcceptor.resolve();
  }

  /** Fails whatever is unfinished. Responses that are owed still go out. */
  close(): void {
    this.#end(new MsrpError('closed', 'The session was closed.'));
  }

  /** For the endpoint: a request that names this session. */
  onRequest(request: RequestHead, connection: Connection): BodyReader {
    const mayBind = request.method === 'SEND' && connection.secure === this.local.secure;
    if (!this.#connection && mayBind) this.#attach(connection);

    if (!this.#reception || connection !== this.#connection) {
      connection.respond(request, this.#connection ? 506 : 481);
    } else if (request.method === 'SEND') {
      return this.#reception.onSend(request);
    } else if (request.method === 'REPORT') {
      this.#onReport(request);
    } else {
      connection.respond(request, 501);
    }
    return IGNORE_BODY;
  }

  onResponse(response: ResponseHead): void {
    this.#transactions?.onResponse(response);
  }

  /** The way to the far end is gone. */
  onLost(error: MsrpError): void {
    this.#end(error);
  }

  async #establish(remote: MsrpDescription): Promise<Transactions> {
    const { signal } = this.#ended;
    signal.throwIfAborted();
    checkCompatible(this.local, remote);
    // The peer's first SEND can overtake its answer.
    const active = weConnect(this.local, remote) && !this.#connection;
    if (active) {
      this.#attach(await this.#host.dial(remote, signal));
    } else if (!this.#connection && !this.#host.listening) {
      throw cannotListen();
    }

    const connection = await unlessAborted(this.#bound.promise, signal);
    signal.throwIfAborted();
    const route = { toPath: remote.path, fromPath: this.local.path };
    const transactions = new Transactions(connection, route, this.#host.env.random);
    this.#transactions = transactions;
    this.#watch(transactions);
    if (active) {
      await new Promise<void>((resolve, reject) => {
        transactions.sendEmpty((error) => (error ? reject(error) : resolve()));
      });
    }
    return transactions;
  }

  #attach(connection: Connection): void {
    if (this.#connection || this.#ended.signal.aborted) {
      connection.endIfUnused();
      return;
    }
    this.#connection = connection;
    this.#reception = new Reception(connection, this.#host.env.random, (info) => this.#sinkFor(info));
    connection.attach(this);
    this.#host.stopListening();
    this.#bound.resolve(connection);
  }

  #watch(transactions: Transactions): void {
    const { connection } = transactions;
    const stalled = (): void => this.#end(new MsrpError('stalled', 'The other end stopped answering.'));
    const busy = (): boolean => this.#reception?.busy === true;
    const expecting = (): boolean => this.#awaitingMessage || this.#reception?.midMessage === true;
    const idleSender = (): boolean => this.local.direction !== 'recvonly' && !transactions.patienceMs;
    this.#watchdog = new Watchdog(this.#host.env.clock, [
      {
        patienceMs: () => (connection.paused && busy() ? undefined : transactions.patienceMs),
        signOfLife: () => connection.progress,
        onSilence: stalled,
      },
      {
        patienceMs: () => (expecting() && !busy() ? LIMITS.stallMs : undefined),
        signOfLife: () => connection.reads,
        onSilence: stalled,
      },
      {
        patienceMs: () => (idleSender() ? LIMITS.keepAliveMs : undefined),
        signOfLife: () => transactions.sent,
        onSilence: () => transactions.sendEmpty((error) => this.#onKeepAlive(error)),
      },
    ]);
  }

  /** Any answer shows that the peer is there, but 481 shows that the session is not. */
  #onKeepAlive(error?: MsrpError): void {
    if (error?.status === 481) this.#end(error);
  }

  #begin(
    transactions: Transactions,
    info: MessageInfo,
    onProgress?: (bytes: number) => void,
  ): OutgoingMessage {
    this.#ended.signal.throwIfAborted();
    const message = new OutgoingMessage(transactions, info, onProgress);
    this.#outgoing.set(message.id, message);
    void message.ended.then(() => this.#outgoing.delete(message.id));
    return message;
  }

  async #sinkFor(info: MessageInfo): Promise<Sink> {
    const refuse = (status: number, why: string): Promise<never> => Promise.reject(new Refusal(status, why));
    // Some peers put a Content-Type on their empty first SEND.
    if (info.size === 0 && this.local.direction === 'sendonly') return discardingSink();
    if (this.local.direction === 'sendonly') return refuse(403, 'This session only sends.');
    if (!accepts(this.local, info.contentType)) return refuse(415, 'This session takes no such type.');
    await this.#hasAcceptor.promise;
    return this.#acceptor?.(info) ?? refuse(403, 'Nothing is expected.');
  }

  /** A relay tells of a failure further on by REPORT (RFC 4975 7.1.4). */
  #onReport({ headers }: RequestHead): void {
    const status = Number(/^000 (\d{3})/.exec(headers.get('status') ?? '')?.[1] ?? 200);
    if (status !== 200) this.#outgoing.get(headers.get('message-id') ?? '')?.fail(refusedWith(status));
  }

  #end(reason: MsrpError): void {
    if (this.#ended.signal.aborted) return;
    this.#ended.abort(reason);
    this.#watchdog?.stop();
    this.#host.stopListening();
    this.#host.forget();
    this.#opened.reject(reason);
    this.#hasAcceptor.reject(reason);
    for (const message of this.#outgoing.values()) void message.abort(reason);
    void Promise.resolve(this.#reception?.close(reason)).then(() => {
      this.#connection?.detach(this);
      this.#closed.resolve(reason);
    });
  }
}
