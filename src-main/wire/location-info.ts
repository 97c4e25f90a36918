import { MEDIA_TYPE, type Body } from './body.ts';
import { COORDINATE_CODES, decodeCoordinates, encodeCoordinates, type Coordinates } from './coordinates.ts';
import { WireError } from './wire-error.ts';
import { readXml, type XmlElement } from './xml-reader.ts';
import { element, xmlBody, type Markup } from './xml-writer.ts';

/** The position in a location report (TS 24.282 annex D.4). Never throws: an alert counts without one. */
export function readLocationReport(bytes: Buffer): Coordinates | undefined {
  try {
    const point = readXml(bytes, 'location-info').first('Report', 'CurrentLocation', 'CurrentCoordinate');
    const latitude = readCode(point?.first('latitude'));
    const longitude = readCode(point?.first('longitude'));
    return latitude === undefined || longitude === undefined
      ? undefined
      : decodeCoordinates({ latitude, longitude });
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

function readCode(coordinate: XmlElement | undefined): number | undefined {
  if (!coordinate || coordinate.attribute('type') === 'Encrypted') return undefined;
  const code = coordinate.number('threebytes') ?? coordinate.number();
  return code !== undefined && code < COORDINATE_CODES ? code : undefined;
}

/** The report that goes with an emergency alert. Some servers accept nothing in it but the coordinate. */
export function writeLocationReport(position: Coordinates): Body {
  const { latitude, longitude } = encodeCoordinates(position);
  const point = element('CurrentCoordinate', {}, [
    writeCode('longitude', longitude),
    writeCode('latitude', latitude),
  ]);
  const report = element('Report', { ReportType: 'Emergency' }, [element('CurrentLocation', {}, [point])]);
  return xmlBody(
    MEDIA_TYPE.location,
    element('location-info', { xmlns: 'urn:3gpp:ns:mcdataLocationInfo:1.0' }, [report]),
  );
}

function writeCode(name: string, code: number): Markup {
  return element(name, { type: 'Normal' }, [element('threebytes', {}, code)]);
}
