export interface SipLimits {
  /** Start line and headers. Past it comes 513, and the connection is closed. */
  maxHeaderBytes: number;
  /** Past it comes 413. The body is passed over unread, and the connection carries on. */
  maxBodyBytes: number;
  /** Accepted connections, those still in their handshake included. */
  maxConnections: number;
  maxConnectionsPerAddress: number;
  /** Requests of one connection that await our answer. Past it comes 503. */
  maxPendingRequests: number;
  /** What a peer may leave unread before its connection is closed. */
  maxUnsentBytes: number;
  /** The time that an accepted connection has for its handshake, and then for its first message. */
  firstMessageMs: number;
  /** The time that any later message has, from its first octet to its last. */
  messageMs: number;
  /** How long an accepted connection may be silent. A terminal without keep-alives registers hourly. */
  idleMs: number;
  /** The shortest session interval that we accept (RFC 4028 Min-SE). */
  minSessionSeconds: number;
}

export const DEFAULT_LIMITS: SipLimits = {
  maxHeaderBytes: 32 * 1024,
  maxBodyBytes: 512 * 1024,
  maxConnections: 20_000,
  maxConnectionsPerAddress: 5_000,
  maxPendingRequests: 4_096,
  maxUnsentBytes: 16 * 1024 * 1024,
  firstMessageMs: 30_000,
  messageMs: 120_000,
  idleMs: 2 * 3_600_000,
  minSessionSeconds: 90,
};
