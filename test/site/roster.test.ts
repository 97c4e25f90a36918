import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { ConfigError } from '../../src-main/base/errors.ts';
import { readRoster } from '../../src-main/server/provision/roster.ts';
import { scratchDir } from '../support/scratch.ts';

const CLEAN = 'Name,Username,Groups\n"Müller, Zoë",zoe,"North, Medics"\nEngine 1,007,North\n';
const PEOPLE = [
  { name: 'Müller, Zoë', username: 'zoe', groups: ['North', 'Medics'] },
  { name: 'Engine 1', username: '007', groups: ['North'] },
];

function read(bytes, options, dir = scratchDir()) {
  const path = join(dir, 'roster.csv');
  writeFileSync(path, bytes);
  return readRoster(path, options);
}

test.each([
  ['as it is', CLEAN],
  ['with a byte-order mark and CRLF', `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`],
  ['with CR alone', CLEAN.replaceAll('\n', '\r')],
  [
    'as Unicode text',
    iconv.encode(
      '\uFEFFName\tUsername\tGroups\nMüller, Zoë\tzoe\tNorth, Medics\nEngine 1\t007\tNorth',
      'utf-16le',
    ),
  ],
  ['with semicolons', 'sep=;\nName;Username;Groups\nMüller, Zoë;zoe;"North;Medics"\nEngine 1;007;North\n'],
  [
    'under a title, with blank rows',
    `Name list, "B" shift,,\n,,\n\n${CLEAN.replace('\nEngine', '\n,,\n\nEngine')},,\n`,
  ],
  ['with headings in other case', CLEAN.replace('Name,Username,Groups', ' NAME , user_name ,"Group(s)"')],
  ['with the headings printed again', CLEAN.replace('\nEngine', '\nName,Username,Groups\nEngine')],
  [
    'with decomposed accents and odd spaces',
    CLEAN.normalize('NFD').replace('Engine 1', '\u200BEngine\u00A01 '),
  ],
  [
    'with a column for each group, and skipped ones',
    ',Group 1,Group 2,#Rank,Notes,Login,Call sign\n,North,Medics,Lt,"a\nb",zoe,"Müller, Zoë"\n,North,N/A,,,007,Engine 1',
  ],
])('a roster %s gives the same people', (_, bytes) => {
  expect(read(bytes)).toMatchObject(PEOPLE);
});

test('a code page is never guessed, and is read once it is named', () => {
  const bytes = iconv.encode(CLEAN, 'windows-1252');
  expect(() => read(bytes)).toThrow(/line 2: .*--encoding windows-1252/);
  expect(read(bytes, { encoding: 'windows-1252' })).toMatchObject(PEOPLE);
  expect(read(CLEAN, { encoding: 'windows-1252' })).toMatchObject(PEOPLE);
  expect(() => read(bytes, { encoding: 'ansi' })).toThrow('"ansi" is not a known encoding');
});

test('a column of something else is passed over, with a note', () => {
  const notes = [];
  const people = read('Name,Phone,Groups\nAnn,555 0100,North', { onNote: (note) => notes.push(note) });
  expect(people).toEqual([{ name: 'Ann', groups: ['North'], place: expect.stringMatching(/line 2$/) }]);
  expect(notes).toEqual([expect.stringContaining('The column "Phone"')]);
});

test('a lone column of names may hold commas', () => {
  expect(read('Name\nLee, Ann\n"Ito, Ken"\n').map(({ name }) => name)).toEqual(['Lee, Ann', 'Ito, Ken']);
});

test.each([
  ['Title\nName,Grups\nAnn,North', 'line 2: "Grups" is not a known heading. Did you mean "Groups"?'],
  ['Name,Team\nAnn,North', 'line 1: "Team" is not a known heading. Did you mean "Groups"?'],
  ['Name,Full name\nAnn,Ann Lee', 'line 1: "Full name" repeats an earlier column'],
  ['Name,Groups\n\n"Ann\nLee",North\nBob,North,South', 'line 5: cell 3 has no heading'],
  ['Name,Groups\nAnn,North\n"Bob,North\nCat,North', 'line 3: a quote (") is not closed'],
  ['Name,Groups\nAnn,North\nPrinted on Monday', 'line 3: this looks like a remark'],
  ['Name,Groups\nAnn,North\nTotal,1', 'line 3: this looks like a remark or a total'],
  ['Name\n\x1b[32mAnn', 'line 2: cell 1 holds a control character'],
  ['Name\nA\0nn!', 'line 2: there is a NUL'],
  ['Ann,North\nBob,North', 'line 1: no row has a "Name"'],
  ['Name,Groups\n,\n', 'line 1: nobody is listed'],
  ['PK\x03\x04rest', 'is a workbook'],
])('%j is refused', (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test('any damage gives people or a one-line ConfigError', () => {
  const dir = scratchDir();
  const noise = fc.string({ unit: fc.constantFrom(...'",;\t\n\r\0 é#|'), maxLength: 5 });
  fc.assert(
    fc.property(fc.nat(CLEAN.length), fc.nat(8), noise, (at, cut, added) => {
      try {
        read(CLEAN.slice(0, at) + added + CLEAN.slice(at + cut), {}, dir);
      } catch (error) {
        expect(error).toBeInstanceOf(ConfigError);
        expect(error.message).toMatch(/line \d+: [^\n]+$/);
      }
    }),
    { numRuns: 200 },
  );
});
