import {
  request as plainRequest,
  type ClientRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
} from 'node:http';
import { request as secureRequest } from 'node:https';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { UserError } from '../../base/errors.ts';
import { plainHost } from '../../base/socket-address.ts';
import { explainConnectError, tlsConnectOptions } from '../../base/tls.ts';
import { isExposed, type Account } from '../account/account.ts';

const SILENCE_MS = 30_000;

export interface HttpRequest {
  url: string | URL;
  method?: string;
  headers?: Record<string, string>;
  /** A streamed body is a function, so that the request can be made again. Set its Content-Length. */
  body?: Uint8Array | (() => AsyncIterable<Uint8Array>);
  signal?: AbortSignal;
  /** Fails it as a time-out would, without the wait. */
  pathLost?: AbortSignal;
  /** Called for each 1xx response. */
  onInterim?: () => void;
}

/** Its body must be consumed, read or discarded. */
export interface HttpResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Readable & AsyncIterable<Buffer>;
  read(maxBytes: number): Promise<Buffer>;
  discard(): void;
}

export type Http = (request: HttpRequest) => Promise<HttpResponse>;

export class HttpError extends UserError {
  override name = 'HttpError';
}

/** Requests under the account's trust. It never follows a redirect, so a token stays where it was sent. */
export function httpFor(account: Account): Http {
  return async ({ url: address, method = 'GET', headers, body, signal, pathLost, onInterim }) => {
    const url = URL.parse(address.toString());
    if (!url || !/^https?:$/.test(url.protocol)) {
      throw new HttpError('The server named something that is not a web address. Tell your administrator.');
    }
    if (isExposed(url) && !account.sip.allowPlainTcp) {
      throw new HttpError(`${url.origin} is not encrypted. Use HTTPS, or set sip.allowPlainTcp to true.`);
    }
    // No pooling: a kept connection is the one that a change of network has silently killed.
    const options = { method, headers, signal, agent: false, timeout: SILENCE_MS };
    const request =
      url.protocol === 'https:'
        ? secureRequest(url, { ...tlsConnectOptions(plainHost(url.hostname), account.tls), ...options })
        : plainRequest(url, options);
    failOnSilence(request, pathLost);
    if (onInterim) request.on('information', onInterim);
    return responseOf(await exchange(request, body, url, signal), url);
  };
}

function failOnSilence(request: ClientRequest, pathLost: AbortSignal | undefined): void {
  const fail = (): void => void request.destroy(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' }));
  request.on('timeout', fail);
  pathLost?.addEventListener('abort', fail);
  request.on('close', () => pathLost?.removeEventListener('abort', fail));
}

function exchange(
  request: ClientRequest,
  body: HttpRequest['body'],
  url: URL,
  signal?: AbortSignal,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    request.on('error', (error) => {
      reject(
        signal?.aborted
          ? error
          : new HttpError(explainConnectError(error, url.origin).message, { cause: error }),
      );
    });
    request.on('response', (response) => {
      // A refusal may come before the whole body has gone; the rest is then of no use.
      response.on('close', () => request.destroy());
      resolve(response);
    });
    if (typeof body !== 'function') request.end(body);
    // A fault of the source, such as a missing file, reaches the caller as it is.
    else pipeline(reportingFaults(body, reject), request).catch(() => request.destroy());
  });
}

async function* reportingFaults(
  source: () => AsyncIterable<Uint8Array>,
  report: (error: unknown) => void,
): AsyncIterable<Uint8Array> {
  try {
    yield* source();
  } catch (error) {
    report(error);
    throw error;
  }
}

function responseOf(response: IncomingMessage, url: URL): HttpResponse {
  async function read(maxBytes: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      for await (const chunk of response as AsyncIterable<Buffer>) {
        size += chunk.length;
        if (size > maxBytes) break;
        chunks.push(chunk);
      }
    } catch (error) {
      throw new HttpError(`The answer from ${url.origin} broke off. Check the network.`, { cause: error });
    }
    if (size <= maxBytes) return Buffer.concat(chunks);
    throw new HttpError(
      `The answer from ${url.origin} is larger than ${maxBytes} bytes. Tell your administrator.`,
    );
  }
  return {
    status: response.statusCode ?? 0,
    headers: response.headers,
    body: response,
    read,
    discard: () => response.destroy(),
  };
}
