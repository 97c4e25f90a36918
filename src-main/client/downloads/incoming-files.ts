import { rm } from 'node:fs/promises';
import type { Failure } from '../../api/model.ts';
import { FileSink } from '../../msrp/file-sink.ts';
import type { FileSelector } from '../../wire/file-selector.ts';
import type { FdSignalling } from '../../wire/signalling-messages.ts';
import { WireError } from '../../wire/wire-error.ts';
import { announce, type Context } from '../context.ts';
import { reportedOf, type Reports } from '../dispositions/reports.ts';
import type { Delivery } from '../inbox/delivery.ts';
import { ASKED_AGAIN_MS } from '../inbox/short-data-receiver.ts';
import type { StoredFile } from '../store/files.ts';
import type { Disposition } from '../store/outbox-entries.ts';
import { KEEP_FILES_MS } from '../transfers/outgoing-copies.ts';
import { DownloadFolder } from './download-folder.ts';

/** What a transport is given to fill a part file with. */
export interface Filling {
  sink: FileSink;
  onProgress: (octets: number) => void;
  /** Call once the sink has finished. When it resolves, the file is in place and its report is owed. */
  commit: () => Promise<void>;
}

/** The life of an incoming file, whichever transport brings it. */
export class IncomingFiles {
  readonly folder: DownloadFolder;
  readonly #context: Context;
  readonly #reports: Reports;

  constructor(context: Context, reports: Reports) {
    this.#context = context;
    this.#reports = reports;
    this.folder = new DownloadFolder(context);
  }

  /** The file that an offer is about, if it was offered before. */
  earlier(delivery: Delivery, message: FdSignalling): StoredFile | undefined {
    const { env, store } = this.#context;
    const item = store.items.received(message.messageId, delivery.sender(message.sender));
    if (!item) return undefined;
    const file = store.files.find(item.key);
    if (!file) throw new WireError('malformed', 'The file has the Message ID of an earlier message.');
    if (
      file.state === 'complete' &&
      file.owesCompleted &&
      env.clock.now() - item.storedAt >= ASKED_AGAIN_MS
    ) {
      store.db.transaction(() => this.report(file.key, 'downloaded'));
    }
    return file;
  }

  /** Stores a new offer, which fixes its place in the conversation. */
  add(delivery: Delivery, message: FdSignalling, selector: FileSelector): StoredFile {
    const { account, env, store } = this.#context;
    const { name = 'file', size, hash, mediaType = 'application/octet-stream' } = selector;
    const mandatory = message.mandatoryDownload === true;
    return store.db.transaction(() => {
      const { key } = store.items.add({
        ...delivery.heading(message, env.clock.now()),
        content: { text: '' },
      });
      store.files.save({
        ...{ key, name, size, hash, mediaType, mandatory, transferred: 0, url: message.fileUrl },
        transport: message.fileUrl === undefined ? 'msrp' : 'http',
        state: mandatory ? 'waiting' : 'offered',
        owesCompleted: message.dispositionRequest !== undefined,
      });
      if (this.isTooLarge(size)) {
        const reason = `It is above this terminal's limit of ${account.files.maxFileBytes} bytes. Ask for a smaller file.`;
        this.setState(key, 'failed', { reason });
        this.report(key, 'rejected');
      }
      announce(this.#context, 'offer', key);
      return store.files.get(key);
    });
  }

  isTooLarge(size = 0): boolean {
    return size > this.#context.account.files.maxFileBytes;
  }

  /** A file in place stays so, whatever comes late. */
  setState(key: number, state: StoredFile['state'], failure?: Failure): void {
    const { store } = this.#context;
    if (store.files.get(key).state === 'complete') return;
    store.db.transaction(() => store.files.update(key, { state, failure }));
  }

  report(key: number, disposition: Disposition): void {
    this.#reports.owe(reportedOf(this.#context.store.items.get(key)), disposition);
  }

  /** Checks for room, then runs `fill` on a part file that keeps its first `offset` octets. */
  async download(
    file: StoredFile,
    offset: number,
    signal: AbortSignal,
    fill: (filling: Filling) => Promise<void>,
  ): Promise<void> {
    const { activity, store } = this.#context;
    const { key, size, hash } = file;
    const room = await this.folder.reserve(file, signal);
    let sink: FileSink | undefined;
    let transferred = offset;
    try {
      const opened = await FileSink.open(this.folder.partOf(key), {
        size,
        hash,
        offset,
        maxBytes: room.maxBytes,
      });
      sink = opened;
      if (file.failure) this.setState(key, 'waiting');
      await activity.track(key, offset, (show) =>
        fill({
          sink: opened,
          onProgress(octets) {
            transferred = offset + octets;
            show(octets);
          },
          commit: async () => {
            await this.folder.place(file);
            this.#complete(key, opened.digest.size);
          },
        }),
      );
    } catch (error) {
      await sink?.abort();
      store.db.relaxedTransaction(() => store.files.update(key, { transferred }));
      throw error;
    } finally {
      room.release();
    }
  }

  dropPart(key: number): void {
    rm(this.folder.partOf(key), { force: true }).catch((error: unknown) => this.#context.onFault(error));
  }

  /** Only the sender's side can take up a transfer over MSRP again, and not every server does. */
  noteInterrupted(key: number): void {
    const { state, transport, failure } = this.#context.store.files.get(key);
    if (state !== 'waiting' || transport !== 'msrp' || failure) return;
    const reason =
      'The download was interrupted. If it does not go on by itself, ask the sender to send it again.';
    this.setState(key, 'waiting', { reason });
  }

  /** Looks at the downloads that the last run left unfinished. */
  recover(): void {
    for (const { key } of this.#context.store.files.incoming('waiting')) {
      this.completeIfPlaced(key);
      this.noteInterrupted(key);
    }
  }

  /** Call before each attempt. If the last one failed after the file had got its name, another would double it. */
  completeIfPlaced(key: number): void {
    const file = this.#context.store.files.get(key);
    if (file.state === 'complete' || !this.folder.wasPlaced(file)) return;
    this.#complete(key, file.size);
    this.dropPart(key);
  }

  /** Gives up on offers that have waited longer than any server keeps a file for us. */
  sweep(): void {
    const { activity, env, store } = this.#context;
    for (const { key, transport } of store.files.incoming('waiting')) {
      const isStale = env.clock.now() - store.items.get(key).storedAt > KEEP_FILES_MS;
      if (transport !== 'msrp' || !isStale || activity.of(key)) continue;
      this.setState(key, 'expired');
      this.dropPart(key);
    }
  }

  #complete(key: number, size: number | undefined): void {
    const { store } = this.#context;
    store.db.transaction(() => {
      store.files.update(key, { state: 'complete', size, failure: undefined });
      if (store.files.get(key).owesCompleted) this.report(key, 'downloaded');
      announce(this.#context, 'file', key);
    });
  }
}
