import { WireError } from '../../src-main/wire/wire-error.ts';

export const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
export const utf8 = (text) => Buffer.from(text);
export const crlf = (...lines) => lines.join('\r\n');

/** A written document without its XML declaration. */
export const markupOf = (body) => body.bytes.toString().replace(/^<\?xml[^>]*>\s*/, '');

/** A literal document without the line breaks and indents that make it readable here. */
export const compact = (xml) => xml.trim().replace(/>\s+</g, '><');

/** The code of the WireError that `run` throws; undefined if it returns. Any other error fails the test. */
export function faultOf(run) {
  try {
    run();
  } catch (error) {
    if (error instanceof WireError) return error.code;
    throw error;
  }
  return undefined;
}
