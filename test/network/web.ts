import { createHash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { onTestFinished } from 'vitest';

/** A web server on loopback, closed when the test ends. */
export async function serve(handler, credentials) {
  const server = credentials ? createHttpsServer(credentials, handler) : createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    server.close();
    server.closeAllConnections();
  };
  onTestFinished(close);
  return { server, close, url: `${credentials ? 'https' : 'http'}://127.0.0.1:${server.address().port}` };
}

export const etagOf = (document) => createHash('md5').update(document).digest('hex');

/** Serves `documents` by path under /xcap/. One may be a function that answers for itself. */
export async function playXcap(documents) {
  const xcap = Object.assign(new EventEmitter(), { documents, requests: [], token: undefined });
  const { url, close } = await serve((request, response) => {
    const path = request.url.replace('/xcap/', '');
    const document = documents[path];
    const ETag = typeof document === 'string' && `"${etagOf(document)}"`;
    if (xcap.token && request.headers.authorization !== `Bearer ${xcap.token}`) response.writeHead(401).end();
    else if (typeof document === 'function') document(response);
    else if (document === undefined) response.writeHead(404).end();
    else if (request.headers['if-none-match'] === ETag) response.writeHead(304).end();
    else response.writeHead(200, { ETag }).end(document);
    xcap.requests.push({ path, status: response.statusCode, authorization: request.headers.authorization });
    xcap.emit('request');
  });
  return Object.assign(xcap, { root: `${url}/xcap/`, close });
}
