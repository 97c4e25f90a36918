import { once } from 'node:events';
import { request as plainRequest, type IncomingMessage } from 'node:http';
import { request as secureRequest } from 'node:https';
import { isLoopback, plainHost } from '../../base/socket-address.ts';
import { explainConnectError, tlsConnectOptions, type Trust } from '../../base/tls.ts';

const TIMEOUT_MS = 5000;
const MAX_ANSWER_BYTES = 1024 * 1024;

export interface JsonRequest {
  url: string;
  authorization?: string;
  /** With a form the request is a POST. */
  form?: URLSearchParams;
}

/** Node's `fetch` cannot be given a certificate authority. Redirects are not followed. */
export async function fetchJson({ url, authorization, form }: JsonRequest, trust: Trust): Promise<unknown> {
  const target = new URL(url);
  const options = {
    method: form ? 'POST' : 'GET',
    signal: AbortSignal.timeout(TIMEOUT_MS),
    headers: {
      Accept: 'application/json',
      ...(authorization && { Authorization: authorization }),
      ...(form && { 'Content-Type': 'application/x-www-form-urlencoded' }),
    },
  };
  const secure = target.protocol === 'https:';
  if (!secure && !isLoopback(target.hostname)) throw new Error(`${url} is not https`);
  const request = secure
    ? secureRequest(target, { ...tlsConnectOptions(plainHost(target.hostname), trust), ...options })
    : plainRequest(target, options);

  let response: IncomingMessage;
  try {
    [response] = (await once(request.end(form?.toString()), 'response')) as [IncomingMessage];
  } catch (error) {
    throw explainConnectError(error, target.origin);
  }
  // From here a failure shows on the response.
  request.on('error', () => undefined);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_ANSWER_BYTES) throw new Error(`${url} answered with more than 1 MiB`);
    chunks.push(chunk);
  }
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode ?? 0}`);
  return JSON.parse(Buffer.concat(chunks).toString());
}
