import type { z } from 'zod';

/** A user action: the schema that its input must pass, and the type of its result. */
export interface Command<Schema extends z.ZodType = z.ZodType, Result = unknown> {
  input: Schema;
  /** Never set. It carries the type. */
  result?: Result;
}

interface CommandBuilder<Schema extends z.ZodType> {
  returns<Result>(): Command<Schema, Result>;
  /** A command with no result. */
  done(): Command<Schema, void>;
}

export function command<Schema extends z.ZodType>(input: Schema): CommandBuilder<Schema> {
  return { returns: () => ({ input }), done: () => ({ input }) };
}

export type InputOf<C extends Command> = z.infer<C['input']>;
export type ResultOf<C> = C extends Command<z.ZodType, infer Result> ? Result : never;

export type Handlers<Commands extends Record<string, Command>> = {
  [Name in keyof Commands]: (
    input: InputOf<Commands[Name]>,
  ) => ResultOf<Commands[Name]> | Promise<ResultOf<Commands[Name]>>;
};
