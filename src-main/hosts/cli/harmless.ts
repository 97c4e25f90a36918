/** What can move a terminal's cursor, start an escape sequence, or reorder the text around it. */
const ACTS_ON_A_TERMINAL = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Other people's text, as one line that a terminal only shows. */
export function harmless(text: string): string {
  return text.replace(ACTS_ON_A_TERMINAL, (character) => {
    if (character === '\t') return character;
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** Keeps line breaks, but indents what follows them so that no line can pass for an event of its own. */
export function harmlessLines(text: string): string {
  return text.split(/\r?\n/).map(harmless).join('\n    ');
}

/** JSON leaves C1 controls and direction marks as they are. Escaping them too changes no value. */
export function harmlessJson(value: object): string {
  return harmless(JSON.stringify(value));
}
