export type TokenFault =
  /** Forged, expired or malformed. */
  | 'invalid'
  /** Genuine, but not for this. */
  | 'scope'
  /** The identity server cannot be asked just now. */
  | 'unavailable';

export class TokenError extends Error {
  override name = 'TokenError';
  readonly code: TokenFault;

  constructor(code: TokenFault, message: string, cause?: unknown) {
    super(message, { cause });
    this.code = code;
  }
}
