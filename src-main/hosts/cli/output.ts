import { describeEvent } from './event-text.ts';
import type { CliEvent } from './events.ts';
import { harmless, harmlessJson } from './harmless.ts';
import type { CommonOptions } from './options.ts';

/** Whether the last line of the terminal is a progress bar, which the next write replaces. */
let showingProgress = false;

export type Print = (event: CliEvent) => void;

/** An event as standard output gets it, for a program or for a person. */
export function lineOf(event: CliEvent, { json }: CommonOptions): string {
  const text = json ? harmlessJson(event) : describeEvent(event);
  return text === undefined ? '' : `${text}\n`;
}

export function printer(options: CommonOptions): Print {
  return (event) => {
    showProgress('');
    process.stdout.write(lineOf(event, options));
  };
}

/** One line for a person, on standard error. */
export function note(line: string): void {
  showProgress('');
  process.stderr.write(`mcdata: ${harmless(line)}\n`);
}

/** Draws over the last progress line, if standard error is a terminal. An empty line removes it. */
export function showProgress(line: string): void {
  const { stderr } = process;
  if (!stderr.isTTY || (!line && !showingProgress)) return;
  stderr.cursorTo(0);
  stderr.write(harmless(line).slice(0, (stderr.columns || 80) - 1));
  stderr.clearLine(1);
  showingProgress = line !== '';
}
