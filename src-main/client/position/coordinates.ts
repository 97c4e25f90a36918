import * as mgrs from 'mgrs';
import type { Position, ShownPosition } from '../../api/model.ts';
import { UserError } from '../../base/errors.ts';

// The package's Node entry point is CommonJS whose names Node cannot see; bundlers get its ES module.
const { forward, toPoint } = (mgrs as typeof mgrs & { default?: typeof mgrs }).default ?? mgrs;

const GRID_REFERENCE = /^(\d{1,2}[C-HJ-NP-X])([A-HJ-NP-Z][A-HJ-NP-V])((?:\d\d){2,5})$/;
const NUMBER = String.raw`[+-]?\d{1,3}(?:[.,]\d+)?(?: ?°)?`;
const DEGREES = `([NSEW] ?${NUMBER}|${NUMBER}(?: ?[NSEW])?)`;
// A comma between digits is a decimal comma unless the numbers have decimal points.
const DEGREE_PAIR = new RegExp(`^${DEGREES}(?: ?[;/] ?| ?, | )${DEGREES}$`);
/** A grid square on the edge of a zone has its centre up to this many degrees outside. */
const EDGE_DEGREES = 0.02;
const HOW_TO_TYPE = 'Type decimal degrees, latitude first (48.8584, 2.2945), or MGRS (31U DQ 48251 11954).';

export function withGridReference(position: Position): ShownPosition {
  // MGRS beyond these latitudes uses the polar grid, which the library lacks.
  if (position.latitude < -80 || position.latitude > 84) return position;
  const [, zone, square, digits] =
    GRID_REFERENCE.exec(forward([position.longitude, position.latitude])) ?? [];
  if (!digits) return position;
  return { ...position, mgrs: [zone, square, digits.slice(0, 5), digits.slice(5)].join(' ') };
}

/** Reads what a person typed. Anything that could mean two places is refused. */
export function parsePosition(typed: string): Position {
  const text = typed.trim().toUpperCase().replaceAll('−', '-').replace(/\s+/g, ' ');
  const position = fromGridReference(text) ?? fromDegrees(text);
  if (!position) throw new UserError(`"${typed}" is not a position. ${HOW_TO_TYPE}`);
  if (Math.abs(position.latitude) > 90 || Math.abs(position.longitude) > 180) {
    throw new UserError(
      `"${typed}" is out of range: latitude ends at 90 and longitude at 180. ${HOW_TO_TYPE}`,
    );
  }
  return position;
}

function fromGridReference(text: string): Position | undefined {
  const [, easting, northing] = / (\d+) (\d+)$/.exec(text) ?? [];
  const compact = text.replaceAll(' ', '');
  if (!GRID_REFERENCE.test(compact) || easting?.length !== northing?.length) return undefined;
  try {
    const [longitude, latitude] = toPoint(compact);
    // The library places any letters somewhere. A square that is not in the named zone is a typing slip.
    const edges = [-EDGE_DEGREES, EDGE_DEGREES];
    const zones = edges.flatMap((east) => edges.map((north) => zoneAt(latitude + north, longitude + east)));
    return zones.includes(zoneOf(compact)) ? { latitude, longitude } : undefined;
  } catch {
    return undefined;
  }
}

function zoneAt(latitude: number, longitude: number): string | undefined {
  const clamp = (value: number, least: number, most: number): number =>
    Math.min(most, Math.max(least, value));
  return zoneOf(forward([clamp(longitude, -180, 180), clamp(latitude, -80, 84)]));
}

function zoneOf(reference: string): string | undefined {
  return GRID_REFERENCE.exec(reference)?.[1]?.padStart(3, '0');
}

function fromDegrees(text: string): Position | undefined {
  const match = DEGREE_PAIR.exec(text.includes('.') ? text.replace(/,(?! )/, ', ') : text);
  if (!match) return undefined;
  const [first, second] = match.slice(1).map((part) => ({
    hemisphere: part.replace(/[^NSEW]/g, ''),
    degrees: Number(part.replace(/[NSEW° ]/g, '').replace(',', '.')),
  }));
  if (!first || !second) return undefined;
  const [north, east] = /^[EW]$/.test(first.hemisphere) ? [second, first] : [first, second];
  const signed = ({ hemisphere, degrees }: typeof first, positive: string, negative: string): number => {
    if (hemisphere === '') return degrees;
    if (degrees < 0) return NaN;
    return hemisphere === positive ? degrees : hemisphere === negative ? -degrees : NaN;
  };
  const position = { latitude: signed(north, 'N', 'S'), longitude: signed(east, 'E', 'W') };
  return Number.isNaN(position.latitude + position.longitude) ? undefined : position;
}
