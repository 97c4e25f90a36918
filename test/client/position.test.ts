import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { systemEnvironment } from '../../src-main/base/environment.ts';
import { UserError } from '../../src-main/base/errors.ts';
import { parsePosition, withGridReference } from '../../src-main/client/position/coordinates.ts';
import { fixFromGpsd, fixFromNmea } from '../../src-main/client/position/fixes.ts';
import { PositionReceiver } from '../../src-main/client/position/receiver.ts';

const near = (latitude, longitude) => ({
  latitude: expect.closeTo(latitude, 3),
  longitude: expect.closeTo(longitude, 3),
});
const sentence = (body) =>
  `$${body}*${[...Buffer.from(body)]
    .reduce((a, b) => a ^ b)
    .toString(16)
    .padStart(2, '0')}`;

test.each([
  ['48.8584, 2.2945', 48.8584, 2.2945],
  ['48.8584,2.2945', 48.8584, 2.2945],
  [' −33.4489  -70.6693 ', -33.4489, -70.6693],
  ['48,8584; 2,2945', 48.8584, 2.2945],
  ['48,8584 2,2945', 48.8584, 2.2945],
  ['33.4489° S, 70.6693° W', -33.4489, -70.6693],
  ['S33.4489 W70.6693', -33.4489, -70.6693],
  ['N 48.8584 E 2.2945', 48.8584, 2.2945],
  ['2.2945E 48.8584N', 48.8584, 2.2945],
  ['31U DQ 48251 11954', 48.8584, 2.2945],
  ['18suj2348706483', 38.8895, -77.0352],
])('%j is read', (typed, latitude, longitude) => {
  expect(parsePosition(typed)).toEqual(near(latitude, longitude));
});

test.each([
  '',
  '48.8584',
  '48,8584',
  '91, 0',
  '0, 181',
  '-33 S, 70 W',
  '48 N, 2 S',
  '31U DQ 4825 119540',
  '31U DK 48251 11954',
  '99Z ZZ 1 1',
  '48 51 30 N 2 17 40 E',
])('%j is refused, with how to write one', (typed) =>
  expect(() => parsePosition(typed)).toThrow(/decimal degrees/),
);

test('the grid reference that is shown can be typed back in', () => {
  const degrees = (limit) => fc.integer({ min: -limit * 1e4, max: limit * 1e4 }).map((n) => n / 1e4);
  fc.assert(
    fc.property(degrees(79), degrees(179), (latitude, longitude) => {
      expect(parsePosition(withGridReference({ latitude, longitude }).mgrs)).toEqual(
        near(latitude, longitude),
      );
    }),
    { numRuns: 300 },
  );
  expect(withGridReference({ latitude: 89, longitude: 0 }).mgrs).toBeUndefined();
});

test('only a real, undamaged NMEA fix counts', () => {
  expect(fixFromNmea('$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A')).toEqual(
    near(48.1173, 11.5167),
  );
  expect(fixFromNmea(sentence('GNGGA,1,3326.934,S,07040.158,W,2,08,0.9,545.4,M,,M,,'))).toEqual({
    ...near(-33.4489, -70.6693),
    altitude: 545.4,
  });
  const unusable = [
    '$GPRMC,123519,A,4807.039,N,01131.000,E,022.4,084.4,230394,003.1,W*6A',
    sentence('GPRMC,1,V,4807.038,N,01131.000,E,,,230394,,'),
    sentence('GPRMC,1,A,4807.038,N,01131.000,E,,,230394,,,S'),
    sentence('GPGGA,1,4807.038,N,01131.000,E,0,00,,,M,,M,,'),
    sentence('GPGGA,1,,,,,1,08,,,M,,M,,'),
  ];
  expect(unusable.filter(fixFromNmea)).toEqual([]);
});

test('no text crashes a reader', () => {
  const piece = fc.constantFrom(
    'GPGGA',
    'GPRMC',
    ',',
    'A',
    'N',
    'E',
    '1',
    '4807.038',
    '.',
    ' ',
    '-',
    '31U',
    'DQ',
    '{',
    '}',
  );
  fc.assert(
    fc.property(fc.array(piece, { minLength: 1, maxLength: 30 }), (pieces) => {
      const text = pieces.join('');
      for (const fix of [fixFromNmea(sentence(text)), fixFromGpsd(text)])
        expect(Math.abs(fix?.latitude ?? 0)).toBeLessThanOrEqual(90);
      try {
        parsePosition(text);
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
    { numRuns: 1000 },
  );
});

test('gpsd is asked to watch, and its fix is read across reads', async () => {
  const gpsd = createServer();
  await once(gpsd.listen(0, '127.0.0.1'), 'listening');
  const receiver = new PositionReceiver(systemEnvironment());
  onTestFinished(() => void (receiver.close(), gpsd.close()));
  expect(() => receiver.use('COM3')).toThrow(/tcp:\/\/host:port/);
  receiver.use(`gpsd://127.0.0.1:${gpsd.address().port}`);
  const [socket] = await once(gpsd, 'connection');
  expect(String(await once(socket, 'data'))).toContain('?WATCH={"enable":true,"json":true}');
  socket.on('error', () => {}).write('{"class":"TPV","mode":1,"lat":1,"lon":1}\n{"class":"TPV","mode":3,');
  socket.write('"lat":51.5,"lon":-0.125,"altMSL":12}\n');
  await expect
    .poll(() => receiver.fix, { timeout: 30_000 })
    .toMatchObject({ latitude: 51.5, longitude: -0.125, altitude: 12 });
});
