import type { Failure } from '../../api/model.ts';

export interface Attempt {
  /** Aborts on shutdown, or with `Withdrawn` when the user takes the job back. */
  signal: AbortSignal;
  /** Says that the job's place in the order is fixed, so those behind it need not wait for its end. */
  letOthersPass(): void;
}

/** How one outbox entry is carried out. The three outcomes run inside the transaction that records them. */
export interface Errand {
  /** How long to go on while the server answers that it is in trouble. Without it, for ever. */
  patienceMs?: number;
  /** One try. It throws a Setback, or whatever the network threw. */
  attempt(attempt: Attempt): Promise<void>;
  done?(): void;
  delayed?(failure: Failure): void;
  failed?(failure: Failure): void;
}
