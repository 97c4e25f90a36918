import { X509Certificate } from 'node:crypto';
import { decodeTypedText } from './typed-file-text.ts';
import { readTypedFile } from './typed-file.ts';

const DER_SEQUENCE = 0x30;

/** Whether a setting holds a certificate or key itself, and not the path of one. */
export function isPem(value: string | Buffer): boolean {
  return value.includes('-----BEGIN ');
}

/** A certificate or key file as PEM text. Windows exports certificates as DER unless told otherwise. */
export function readPemFile(path: string): string {
  const bytes = readTypedFile(path);
  const isDer = bytes[0] === DER_SEQUENCE && !isPem(bytes);
  return isDer ? new X509Certificate(bytes).toString() : decodeTypedText(bytes, path);
}
