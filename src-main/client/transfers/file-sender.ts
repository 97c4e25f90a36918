import { existsSync } from 'node:fs';
import { Turnstile } from '../../base/turnstile.ts';
import { MsrpError } from '../../msrp/errors.ts';
import { fileSource } from '../../msrp/files.ts';
import { ResumePoint } from '../../msrp/resume-point.ts';
import { MEDIA_TYPE } from '../../wire/body.ts';
import { formatFileMetadata } from '../../wire/file-metadata.ts';
import type { FileSelector } from '../../wire/file-selector.ts';
import type { FdSignalling } from '../../wire/signalling-messages.ts';
import { encodeSignalling } from '../../wire/signalling.ts';
import type { Context } from '../context.ts';
import { recordReceipt } from '../dispositions/receipt-taker.ts';
import { addressing, checkAllowed, checkUnprotected } from '../outbox/addressing.ts';
import type { Attempt } from '../outbox/errand.ts';
import type { Messenger } from '../outbox/messenger.ts';
import { DECLINED, DEFERRED } from '../outbox/refusals.ts';
import { Setback } from '../outbox/setback.ts';
import type { StoredItem } from '../store/items.ts';
import type { Destination } from '../store/outbox-entries.ts';
import type { ContentServers } from './content-servers.ts';
import { CancelledByPeer, type MediaCalls } from './media-calls.ts';
import type { OutgoingFile } from './outgoing-copies.ts';
import { upload } from './upload.ts';

const FILES_AT_ONCE = 16;
const SAVE_PROGRESS_MS = 500;
const MSRP_WRONG_HASH = 400;

/** File distribution, over MSRP (10.2.5.2.3) or HTTP (10.2.4.2.1). */
export class FileSender {
  readonly #context: Context;
  readonly #messenger: Messenger;
  readonly #calls: MediaCalls;
  readonly #contentServers: ContentServers;
  readonly #turnstile = new Turnstile(FILES_AT_ONCE);

  constructor(context: Context, messenger: Messenger, calls: MediaCalls, contentServers: ContentServers) {
    this.#context = context;
    this.#messenger = messenger;
    this.#calls = calls;
    this.#contentServers = contentServers;
  }

  send(key: number, destination: Destination, attempt: Attempt): Promise<void> {
    const { network, store } = this.#context;
    return this.#turnstile.run(attempt.signal, () => {
      const item = store.items.get(key);
      const file = this.#copyOf(key);
      checkUnprotected(network, item.conversation);
      checkAllowed(network, 'fd', destination, file.size);
      return file.transport === 'http'
        ? this.#overHttp(item, file, destination, attempt.signal)
        : this.#overMsrp(item, file, destination, attempt);
    });
  }

  async #overHttp(
    item: StoredItem,
    file: OutgoingFile,
    destination: Destination,
    signal: AbortSignal,
  ): Promise<void> {
    const { network, store } = this.#context;
    const { to } = destination;
    let fileUrl = file.url;
    if (!fileUrl) {
      const server = await this.#contentServers.forUpload(to.kind === 'group' ? to.id : undefined, signal);
      fileUrl = await upload(this.#context, server, { file, to, uploadKey: item.messageId }, signal);
      store.db.relaxedTransaction(() =>
        store.files.update(file.key, { url: fileUrl, transferred: file.size }),
      );
    }
    const metadata = formatFileMetadata({ ...selectorOf(file), createdAt: file.createdAt });
    const signalling = [encodeSignalling({ ...signallingOf(item, file), fileUrl, metadata })];
    const bodies = { ...addressing(network, 'fd', destination), signalling };
    await this.#messenger.send({ service: 'fd', bodies, to: to.id }, signal);
  }

  async #overMsrp(
    item: StoredItem,
    file: OutgoingFile,
    destination: Destination,
    attempt: Attempt,
  ): Promise<void> {
    const { activity, env, network } = this.#context;
    // A range cannot be empty, so the last octet is sent again even if all were acknowledged.
    const hoped = Math.max(0, Math.min(file.transferred, file.size - 1));
    const description = {
      ...selectorOf(file),
      createdAt: file.createdAt,
      transferId: env.random.token(16),
      range: hoped > 0 ? { start: hoped + 1, end: file.size } : undefined,
    };
    const bodies = {
      ...addressing(network, 'fd', destination),
      signalling: [encodeSignalling(signallingOf(item, file))],
    };
    const call = {
      service: 'fd',
      bodies,
      file: description,
      to: destination.to.id,
      signal: attempt.signal,
    } as const;
    const progress = new ResumePoint(env.clock, SAVE_PROGRESS_MS, (octets) =>
      this.#saveProgress(file.key, octets),
    );
    let offset = 0;
    try {
      await this.#calls.place({ ...call, onAnnounced: () => attempt.letOthersPass() }, (media, answer) => {
        // RFC 5547 8.3.1: only an answer that repeats the range agrees to it.
        offset = answer.file?.range?.start === hoped + 1 ? hoped : 0;
        progress.advance(offset);
        return activity.track(file.key, offset, (show) => {
          const onProgress = (octets: number): void => {
            show(octets);
            progress.advance(offset + octets);
          };
          return media.send(fileSource(file.path, file.size, offset), {
            contentType: MEDIA_TYPE.file,
            onProgress,
          });
        });
      });
    } catch (error) {
      const wasDamaged = error instanceof MsrpError && error.status === MSRP_WRONG_HASH;
      if (wasDamaged) progress.advance(0);
      progress.saveNow();
      // After a resume the fault may lie in the part that the peer had kept, so one whole try follows.
      if (wasDamaged && offset === 0) throw Setback.final('The file arrived damaged. Attach it again.');
      throw this.#explained(error, item, destination);
    } finally {
      progress.end();
    }
  }

  #saveProgress(key: number, transferred: number): void {
    const { store } = this.#context;
    try {
      store.db.relaxedTransaction(() => store.files.update(key, { transferred }));
    } catch (error) {
      this.#context.onFault(error);
    }
  }

  /** One recipient's own answer is a receipt too. */
  #explained(error: unknown, item: StoredItem, { to }: Destination): unknown {
    const { network, store } = this.#context;
    if (error instanceof CancelledByPeer) {
      return Setback.final(`${network.nameOf(to.id)} cancelled the transfer. Ask before you send it again.`);
    }
    const warning = error instanceof Setback ? error.failure.warning : undefined;
    if (to.kind === 'user' && (warning === DECLINED || warning === DEFERRED)) {
      store.db.transaction(() =>
        recordReceipt(this.#context, item, to.id, warning === DECLINED ? 'rejected' : 'deferred'),
      );
    }
    return error;
  }

  #copyOf(key: number): OutgoingFile {
    const file = this.#context.store.files.get(key);
    const { size, hash, path } = file;
    if (size !== undefined && hash && path && existsSync(path)) return { ...file, size, hash, path };
    throw Setback.final(`The queued copy of ${file.name} is gone from the data folder. Attach it again.`);
  }
}

function selectorOf({ name, size, mediaType, hash }: OutgoingFile): FileSelector {
  return { name, size, mediaType, hash };
}

function signallingOf(item: StoredItem, file: OutgoingFile): FdSignalling {
  return {
    messageType: 'FD SIGNALLING PAYLOAD',
    sentAt: item.sentAt,
    conversationId: item.threadId,
    messageId: item.messageId,
    inReplyTo: item.inReplyTo,
    dispositionRequest: 'FILE DOWNLOAD COMPLETED UPDATE',
    mandatoryDownload: file.mandatory,
  };
}
