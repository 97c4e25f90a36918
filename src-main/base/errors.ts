/** A fault that a person can mend. The message is one line that names the cause and the remedy. */
export class UserError extends Error {
  override name = 'UserError';
}

/** Bad usage or configuration: trying again unchanged cannot help. The command line exits with 2. */
export class ConfigError extends UserError {
  override name = 'ConfigError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` that Node and SQLite put on their errors. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function isDiskFull(error: unknown): boolean {
  const code = codeOf(error);
  if (code === 'ENOSPC' || code === 'EDQUOT' || code === 'SQLITE_FULL') return true;
  return error instanceof Error && error.cause !== undefined && isDiskFull(error.cause);
}
