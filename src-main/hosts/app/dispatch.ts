import { z } from 'zod';
import { commands, type CommandName, type Reply } from '../../api/bridge.ts';
import type { Handlers } from '../../api/command.ts';
import type { Log } from '../../base/environment.ts';
import { isDiskFull, messageOf, UserError } from '../../base/errors.ts';

/** Runs a command from a page. Neither its name nor its input is trusted, and the reply is never a rejection. */
export async function dispatch(
  handlers: Partial<Handlers<typeof commands>>,
  name: unknown,
  input: unknown,
  log: Log,
): Promise<Reply<unknown>> {
  if (!isCommandName(name)) return invalid('There is no such command.');
  const parsed = commands[name].input.safeParse(input);
  if (!parsed.success) return invalid(describeIssues(parsed.error));
  const handler = handlers[name] as ((input: unknown) => unknown) | undefined;
  return replyOf(log, () => {
    if (!handler) throw notSignedIn();
    return handler.call(handlers, parsed.data);
  });
}

export async function replyOf<Result>(
  log: Log,
  work: () => Result | Promise<Result>,
): Promise<Reply<Result>> {
  try {
    return { ok: true, result: await work() };
  } catch (error) {
    if (error instanceof UserError) return refused(error.message);
    if (isDiskFull(error)) return refused('The disk is full. Free some space and try again.');
    log.error({ err: error }, 'command failed');
    return { ok: false, error: { kind: 'failed', message: messageOf(error) } };
  }
}

export function invalid(message: string): Reply<never> {
  return { ok: false, error: { kind: 'invalid', message } };
}

export function notSignedIn(): UserError {
  return new UserError('No account is signed in. Set one up first.');
}

export function describeIssues(error: z.ZodError): string {
  return error.issues
    .map(({ path, message }) => (path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : message))
    .join('; ');
}

function refused(message: string): Reply<never> {
  return { ok: false, error: { kind: 'refused', message } };
}

function isCommandName(name: unknown): name is CommandName {
  return typeof name === 'string' && Object.hasOwn(commands, name);
}
