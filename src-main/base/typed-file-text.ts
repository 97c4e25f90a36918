import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { ConfigError } from './errors.ts';

/** UTF-32LE comes before UTF-16LE, whose mark is the start of its own. */
const BYTE_ORDER_MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

/** What a decoder leaves where the octets were not text, or not in the encoding that it was told. */
const NOT_TEXT = /[\0\uFFFD]/u;

export interface TextOptions {
  /** The code page of a file that is not Unicode. Nothing in such a file tells which it is. */
  encoding?: string | undefined;
  /** What the person can do about an unknown code page. */
  remedy?: string;
}

/** The text of a file that a person saved, with LF line ends and no byte-order mark. */
export function decodeTypedText(bytes: Uint8Array, name: string, options: TextOptions = {}): string {
  const { encoding: codePage, remedy = 'Save the file as UTF-8.' } = options;
  if (codePage !== undefined && !iconv.encodingExists(codePage)) {
    throw new ConfigError(
      `${JSON.stringify(codePage)} is not a known encoding. Name a code page such as windows-1252.`,
    );
  }
  const buffer = Buffer.from(bytes);
  const encoding = unicodeEncodingOf(buffer) ?? codePage ?? 'utf-8';
  const text = iconv
    .decode(buffer, encoding)
    .replaceAll('\uFEFF', '')
    .replaceAll(/\r+\n|\r/g, '\n');

  const fault = text.search(NOT_TEXT);
  if (fault < 0) return text;
  if (text[fault] === '\0') {
    throw new ConfigError(
      `${name}, line ${lineAt(text, fault)}: there is a NUL character. Check that it is a text file.`,
    );
  }
  throw new ConfigError(
    `${name}, line ${lineAt(text, fault)}: a character is not ${encoding.toUpperCase()} text, ` +
      `as happens with a legacy code page. ${remedy}`,
  );
}

/** The number of the line, from 1, that holds this offset. */
export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

function unicodeEncodingOf(buffer: Buffer): string | undefined {
  const start = buffer.toString('hex', 0, 4);
  const marked = BYTE_ORDER_MARKS.find(([mark]) => start.startsWith(mark));
  if (marked) return marked[1];
  // Unmarked UTF-16 shows in its ASCII characters, each of which has a zero octet.
  if (buffer.includes(0)) {
    const zeros = (parity: number): number =>
      buffer.filter((octet, index) => octet === 0 && index % 2 === parity).length;
    // Commas, quotes and line ends alone make up this share. A stray NUL does not.
    const [even, odd] = [zeros(0), zeros(1)];
    if (Math.max(even, odd) > Math.max(1, buffer.length / 20)) return odd > even ? 'utf-16le' : 'utf-16be';
  }
  return isUtf8(buffer) ? 'utf-8' : undefined;
}
