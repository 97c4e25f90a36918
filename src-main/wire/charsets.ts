import iconv from 'iconv-lite';
import { WireError } from './wire-error.ts';

export const UTF_8 = 106;

/** IANA character sets by MIBenum. */
const CHARSETS: Record<number, string> = {
  3: 'us-ascii',
  4: 'iso-8859-1',
  5: 'iso-8859-2',
  6: 'iso-8859-3',
  7: 'iso-8859-4',
  8: 'iso-8859-5',
  9: 'iso-8859-6',
  10: 'iso-8859-7',
  11: 'iso-8859-8',
  12: 'iso-8859-9',
  13: 'iso-8859-10',
  17: 'shift_jis',
  18: 'euc-jp',
  36: 'ks_c_5601-1987',
  38: 'euc-kr',
  106: 'utf-8',
  109: 'iso-8859-13',
  110: 'iso-8859-14',
  111: 'iso-8859-15',
  112: 'iso-8859-16',
  113: 'gbk',
  114: 'gb18030',
  1000: 'utf-16be', // UCS-2
  1013: 'utf-16be',
  1014: 'utf-16le',
  1015: 'utf-16',
  1017: 'utf-32',
  1018: 'utf-32be',
  1019: 'utf-32le',
  2025: 'gb2312',
  2026: 'big5',
  2084: 'koi8-r',
  2088: 'koi8-u',
  2250: 'windows-1250',
  2251: 'windows-1251',
  2252: 'windows-1252',
  2253: 'windows-1253',
  2254: 'windows-1254',
  2255: 'windows-1255',
  2256: 'windows-1256',
  2257: 'windows-1257',
  2258: 'windows-1258',
  2259: 'tis-620',
};

export function charsetName(mibEnum: number): string | undefined {
  return CHARSETS[mibEnum];
}

export function decodeCharset(bytes: Buffer, name: string): string {
  if (name === 'utf-8') return bytes.toString();
  // RFC 2781 4.3: big-endian unless a byte order mark says otherwise. iconv-lite would guess.
  if (name === 'utf-16')
    return iconv.decode(bytes, bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-16be');
  if (!iconv.encodingExists(name)) throw new WireError('unsupported', 'The character set is not known');
  return iconv.decode(bytes, name);
}

/** Undefined when the character set cannot hold the text. */
export function encodeCharset(text: string, name: string): Buffer | undefined {
  const bytes = iconv.encode(text, name);
  return decodeCharset(bytes, name) === text ? bytes : undefined;
}
