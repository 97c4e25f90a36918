/** A request that got no final response. The peer may or may not have acted on it. */
export class SipError extends Error {
  override name = 'SipError';
  readonly code: 'timeout' | 'transport';

  constructor(code: 'timeout' | 'transport', message: string, cause?: unknown) {
    super(message, { cause });
    this.code = code;
  }
}

export function timeoutError(method: string): SipError {
  return new SipError('timeout', `The ${method} request got no answer in time.`);
}
