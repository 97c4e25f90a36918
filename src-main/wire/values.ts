/** Small values that several formats share. A reader gives undefined for what it cannot read. */

/** Digits alone, up to the largest integer that a number holds exactly. */
export function parseDecimal(text: string | undefined): number | undefined {
  if (text === undefined || !/^\d{1,16}$/.test(text)) return undefined;
  const value = Number(text);
  return Number.isSafeInteger(value) ? value : undefined;
}

/** An RFC 5322 date-time, such as `Thu, 01 Jan 2026 00:00:00 +0000`. */
export function formatMailDate(time: number): string {
  return new Date(time).toUTCString().replace('GMT', '+0000');
}

export function parseMailDate(text: string): number | undefined {
  // Date.parse alone finds a date in almost anything, and reads one with no zone as local time.
  const form = /^(?:\w{3}, ?)?\d\d? \w{3} \d{4} \d\d:\d\d(?::\d\d)? (?:[+-]\d{4}|GMT|UTC?|[ECMP][SD]T)$/;
  return form.test(text) ? validTime(Date.parse(text)) : undefined;
}

/** An ISO 8601 date and time, extended or basic, parted by `T` or a space. With no zone it is UTC. */
export function parseIsoTime(text: string): number | undefined {
  const form =
    /^(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?(Z|[+-]\d\d(?::?\d\d)?)?$/;
  const match = form.exec(text);
  if (!match) return undefined;
  const [
    ,
    year = '',
    month = '',
    day = '',
    hour = '',
    minute = '',
    second = '00',
    fraction = '0',
    zone = 'Z',
  ] = match;
  const offset = zone === 'Z' ? zone : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  return validTime(Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction}${offset}`));
}

function validTime(time: number): number | undefined {
  return Number.isNaN(time) ? undefined : time;
}

/** Undoes percent-encoding, and leaves a `%` that encodes nothing as it is. */
export function percentDecode(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => {
    const decoded = Buffer.from(run.replaceAll('%', ''), 'hex').toString();
    return decoded.includes('\uFFFD') ? run : decoded;
  });
}

/** The member of `allowed` that equals `text`, with its narrower type. */
export function oneOf<T extends string>(allowed: readonly T[], text: string | undefined): T | undefined {
  return allowed.find((each) => each === text);
}
