import { fileSource } from '../../msrp/files.ts';
import { uploadEnvelope } from '../../wire/upload.ts';
import type { Context } from '../context.ts';
import { Setback } from '../outbox/setback.ts';
import type { Destination } from '../store/outbox-entries.ts';
import { httpRefusal, type ContentServer } from './content-servers.ts';
import type { OutgoingFile } from './outgoing-copies.ts';

/**
 * Puts a file on the content server (10.2.2) and returns its URL. Upload-Key and Upload-Offset let a broken
 * upload go on. They are our own server's addition: any other ignores the key, and gets the whole file.
 */
export async function upload(
  { activity, env, network }: Context,
  server: ContentServer,
  { file, to, uploadKey }: { file: OutgoingFile; to: Destination['to']; uploadKey: string },
  signal: AbortSignal,
): Promise<string> {
  const { url } = server;
  const { pathLost } = network;
  const probe = await server.request({
    url,
    method: 'HEAD',
    headers: { 'upload-key': uploadKey },
    signal,
    pathLost,
  });
  probe.discard();
  const held = probe.status === 204 ? Number(probe.headers['upload-offset']) : NaN;
  if (held >= 0 && probe.headers.location) return new URL(probe.headers.location, url).href;
  const offset = Number.isSafeInteger(held) && held >= 0 && held <= file.size ? held : 0;

  const source = fileSource(file.path, file.size, offset);
  const { contentType, head, tail } = uploadEnvelope({
    info: {
      requestType: to.kind === 'group' ? 'group-fd' : 'one-to-one-fd',
      requestUri: to.kind === 'group' ? to.id : undefined,
      callingUserId: network.self.id,
    },
    name: file.name,
    size: source.size,
    boundary: env.random.token(16),
  });
  const headers = {
    'content-type': contentType,
    'content-length': String(head.length + source.size + tail.length),
    'upload-key': uploadKey,
    ...(offset > 0 && { 'upload-offset': String(offset) }),
  };
  const response = await activity.track(file.key, offset, (onProgress) => {
    async function* body(): AsyncGenerator<Buffer> {
      yield head;
      let sent = 0;
      for await (const block of source.read(signal)) {
        yield block;
        onProgress((sent += block.length));
      }
      yield tail;
    }
    return server.request({
      ...{ url, method: 'POST', headers, body, signal },
      // The upload itself may be what silenced the link. One that cannot resume would then never finish.
      pathLost: held >= 0 ? pathLost : undefined,
      onInterim: () => network.noteTransfer(),
    });
  });

  if (response.status >= 300) {
    const name = network.nameOf(to.id);
    throw httpRefusal(response, {
      403: `You are not allowed to send files to ${name}. Ask your administrator for that right.`,
      413: `The file is too large for ${name}. Send a smaller one.`,
    });
  }
  response.discard();
  const location = response.headers.location && URL.parse(response.headers.location, url);
  if (!location)
    throw Setback.final('The content server did not say where it put the file. Tell your administrator.');
  return location.href;
}
