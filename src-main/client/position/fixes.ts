import { z } from 'zod';
import type { Position } from '../../api/model.ts';

/** The fix in one NMEA 0183 sentence (GGA or RMC), if it is whole and the receiver calls it a real one. */
export function fixFromNmea(line: string): Position | undefined {
  const [, body, checksum] = /^\$([^*]+)\*([0-9A-F]{2})$/i.exec(line.trim()) ?? [];
  if (!body || !checksum) return undefined;
  if (Buffer.from(body, 'latin1').reduce((sum, octet) => sum ^ octet, 0) !== parseInt(checksum, 16)) {
    return undefined;
  }
  const [talkerAndType = '', , ...fields] = body.split(',');
  // Qualities 6 to 8, and modes E, M and S, are estimated, typed in or simulated.
  if (talkerAndType.endsWith('GGA') && /^[1-5]$/.test(fields[4] ?? '')) {
    const position = coordinates(fields);
    const altitude = parseFloat(fields[7] ?? '');
    return position && Number.isFinite(altitude) ? { ...position, altitude } : position;
  }
  if (talkerAndType.endsWith('RMC') && fields[0] === 'A' && !/^[EMNS]$/.test(fields[10] ?? '')) {
    return coordinates(fields.slice(1));
  }
  return undefined;
}

function coordinates([north = '', northSign, east = '', eastSign]: string[]): Position | undefined {
  const latitude = degrees(north) * (northSign === 'N' ? 1 : northSign === 'S' ? -1 : NaN);
  const longitude = degrees(east) * (eastSign === 'E' ? 1 : eastSign === 'W' ? -1 : NaN);
  return Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180 ? { latitude, longitude } : undefined;
}

/** NMEA runs degrees and minutes together: 4851.504 is 48° 51.504'. */
function degrees(field: string): number {
  const [, whole, minutes] = /^(\d{1,3})([0-5]\d(?:\.\d+)?)$/.exec(field) ?? [];
  return Number(whole) + Number(minutes) / 60;
}

const gpsdFix = z.object({
  class: z.literal('TPV'),
  mode: z.number().min(2),
  // Statuses 5, 7 and 8 are dead reckoning, a surveyed-in time source and simulation.
  status: z
    .number()
    .refine((status) => ![5, 7, 8].includes(status))
    .optional(),
  lat: z.number().min(-90).max(90),
  lon: z.number().min(-180).max(180),
  altMSL: z.number().optional(),
});

/** The fix in one line of gpsd's JSON protocol, if it holds one. */
export function fixFromGpsd(line: string): Position | undefined {
  try {
    const { lat, lon, altMSL } = gpsdFix.parse(JSON.parse(line));
    return { latitude: lat, longitude: lon, altitude: altMSL };
  } catch {
    return undefined;
  }
}
