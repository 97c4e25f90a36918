import type { Database } from '../../base/database.ts';

/** What a delivery's mcdata-info says, apart from the recipient. It is stored as JSON. */
export interface Heading {
  requestType?: string;
  sender?: string;
  group?: string;
  clientId?: string;
  alert?: boolean;
  alertReceived?: boolean;
  originatedBy?: string;
}

/** Something to deliver. It is stored once, however many recipients it has. */
export interface Parcel {
  carriage: 'message' | 'sds-session' | 'file-session';
  service: 'sds' | 'fd' | 'mcdata';
  /** The SIP identity of whoever caused it. Absent when the server speaks for itself. */
  identity?: string;
  heading: Heading;
  signalling: Buffer[];
  payload?: Buffer;
  location?: Buffer;
}

/** One parcel on its way to one recipient. A file leaves the line ("queued") once it has been offered. */
export interface Delivery {
  id: number;
  recipient: string;
  parcel: number;
  communication: number | null;
  urgent: 0 | 1;
  state: 'queued' | 'offered' | 'deferred';
  sentOctets: number;
  queuedAt: number;
}

export interface Held {
  messages: number;
  bytes: number;
}

type PartKind = 'signalling' | 'payload' | 'location';

const SELECT = `SELECT id, recipient, parcel, communication, urgent, state, sent_octets AS sentOctets,
  queued_at AS queuedAt FROM deliveries`;

function partsOf({ signalling, payload, location }: Parcel): (readonly [PartKind, Buffer])[] {
  return [
    ...signalling.map((bytes) => ['signalling', bytes] as const),
    ...(payload ? [['payload', payload] as const] : []),
    ...(location ? [['location', location] as const] : []),
  ];
}

/** An emergency alert, its receipt or its cancellation. */
export function isUrgent({ heading }: Parcel): boolean {
  return heading.alert !== undefined;
}

export function sizeOf(parcel: Parcel): number {
  return partsOf(parcel).reduce((sum, [, bytes]) => sum + bytes.length, 0);
}

/** The controlling function's queues: one for each recipient, alerts first, then in order of arrival. */
export class Deliveries {
  readonly #db: Database;
  /** A parcel is mostly wanted as soon as it is stored, and by all of a group's members in turn. */
  #latest?: { id: number; parcel: Parcel };

  constructor(db: Database) {
    this.#db = db;
  }

  add(parcel: Parcel, recipients: readonly string[], communication: number | null, now: number): void {
    if (recipients.length === 0) return;
    const { lastInsertRowid: id } = this.#db
      .sql('INSERT INTO parcels (carriage, service, identity, heading) VALUES (?, ?, ?, ?)')
      .run(parcel.carriage, parcel.service, parcel.identity, JSON.stringify(parcel.heading));
    for (const [position, [kind, bytes]] of partsOf(parcel).entries()) {
      this.#db.sql('INSERT INTO parcel_parts VALUES (?, ?, ?, ?)').run(id, position, kind, bytes);
    }
    const insert = this.#db.sql(
      `INSERT INTO deliveries (recipient, parcel, communication, urgent, size, queued_at)
       VALUES (?, ?, ?, ?, ?, ?)`,
    );
    const urgent = Number(isUrgent(parcel));
    const size = sizeOf(parcel);
    for (const recipient of recipients) insert.run(recipient, id, communication, urgent, size, now);
    this.#latest = { id: Number(id), parcel };
  }

  parcelOf({ parcel: id }: Delivery): Parcel {
    if (this.#latest?.id === id) return this.#latest.parcel;
    const row = this.#db
      .sql<Pick<Parcel, 'carriage' | 'service'> & { identity: string | null; heading: string }>(
        'SELECT carriage, service, identity, heading FROM parcels WHERE id = ?',
      )
      .get(id);
    if (!row) throw new Error(`Parcel ${id} is not in the store`);
    const parcel: Parcel = {
      ...row,
      identity: row.identity ?? undefined,
      heading: JSON.parse(row.heading) as Heading,
      signalling: [],
    };
    const parts = this.#db
      .sql<{ kind: PartKind; bytes: Buffer }>(
        'SELECT kind, bytes FROM parcel_parts WHERE parcel = ? ORDER BY position',
      )
      .all(id);
    for (const { kind, bytes } of parts) {
      if (kind === 'signalling') parcel.signalling.push(bytes);
      else parcel[kind] = bytes;
    }
    this.#latest = { id, parcel };
    return parcel;
  }

  get(id: number): Delivery | undefined {
    return this.#db.sql<Delivery>(`${SELECT} WHERE id = ?`).get(id);
  }

  next(recipient: string): Delivery | undefined {
    return this.#db
      .sql<Delivery>(`${SELECT} WHERE recipient = ? AND state = 'queued' ORDER BY urgent DESC, id LIMIT 1`)
      .get(recipient);
  }

  find(communication: number, recipient: string): Delivery | undefined {
    return this.#db
      .sql<Delivery>(`${SELECT} WHERE communication = ? AND recipient = ?`)
      .get(communication, recipient);
  }

  of(communication: number): Delivery[] {
    return this.#db.sql<Delivery>(`${SELECT} WHERE communication = ?`).all(communication);
  }

  anyOf(communication: number): boolean {
    return (
      this.#db.sql<1>('SELECT 1 FROM deliveries WHERE communication = ?').get(communication) !== undefined
    );
  }

  oldest(): Delivery | undefined {
    return this.#db.sql<Delivery>(`${SELECT} ORDER BY id LIMIT 1`).get();
  }

  offered(): Delivery[] {
    return this.#db.sql<Delivery>(`${SELECT} WHERE state = 'offered' ORDER BY id`).all();
  }

  waitingRecipients(): string[] {
    return this.#db.sql<string>('SELECT recipient FROM held WHERE messages > 0').pluck().all();
  }

  heldFor(recipient: string): Held {
    const held = this.#db.sql<Held>('SELECT messages, bytes FROM held WHERE recipient = ?').get(recipient);
    return held ?? { messages: 0, bytes: 0 };
  }

  count(): number {
    return this.#db.sql<number>('SELECT total(messages) FROM held').pluck().get() ?? 0;
  }

  setState(id: number, state: Delivery['state']): void {
    this.#db.sql('UPDATE deliveries SET state = ? WHERE id = ?').run(state, id);
  }

  setSentOctets(id: number, octets: number): void {
    this.#db.sql('UPDATE deliveries SET sent_octets = ? WHERE id = ?').run(octets, id);
  }

  /** False if it had gone already. */
  remove(id: number): boolean {
    return this.#db.sql('DELETE FROM deliveries WHERE id = ?').run(id).changes > 0;
  }
}
