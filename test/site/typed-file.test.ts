import { join } from 'node:path';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { ConfigError } from '../../src-main/base/errors.ts';
import { checkSettings, parseSettings, readSettingsFile } from '../../src-main/base/typed-file.ts';
import { scratchDir } from '../support/scratch.ts';

const schema = z.strictObject({
  displayName: z.string(),
  link: z.strictObject({ port: z.int().min(1), mode: z.enum(['msrp', 'http']).default('msrp') }).optional(),
  members: z.array(z.union([z.string(), z.object({ id: z.string() })])).default([]),
});
const CLEAN = '{\n  "displayName": "Zoë",\n  "link": { "port": 5060 }\n}\n';
const RESULT = { displayName: 'Zoë', link: { port: 5060, mode: 'msrp' }, members: [] };
const read = (bytes) => parseSettings(Buffer.from(bytes), 'a.json', schema);

describe('a settings file gives the clean result', () => {
  test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])('in %s with a mark', (encoding) => {
    expect(read(iconv.encode(`\uFEFF${CLEAN}`, encoding))).toEqual(RESULT);
  });

  test.each(['utf-16le', 'utf-16be'])('in %s without one', (encoding) => {
    expect(read(iconv.encode(CLEAN, encoding))).toEqual(RESULT);
  });

  test('with decomposed accents', () => {
    expect(read(CLEAN.normalize('NFD'))).toEqual(RESULT);
  });

  test('with comments, trailing commas, CRLF and other spellings of case', () => {
    const typed = '// ours\r\n{ "Display_Name": "Zoë", /* x */ "LINK": { "Port": 5060, "mode": "MSRP", }, }';
    expect(read(typed)).toEqual(RESULT);
  });
});

describe('a fault is named with its line', () => {
  test.each([
    ['{\n"displyName": "a" }', 'line 2: "displyName" is not a key. Did you mean "displayName"?'],
    [
      '{ "displayName": "a",\r\n\r\n"link": { "prot": 1 } }',
      'line 3: "prot" is not a key in link. Did you mean "port"?',
    ],
    [
      '{ "displayName": "a", "members": [\n{ "id": "b", "rank": 1 }] }',
      'line 2: "rank" is not a key in members[0]. The keys here are id.',
    ],
    ['{ "displayName": "a",\n"DISPLAYNAME": "b" }', 'line 2: displayName is given twice. Keep one.'],
    ['{ "displayName": "a",\n"link": {} }', 'line 2: link.port: is missing. Add it.'],
    [
      '{ "displayName": "a", "link": {\n"port": "5060" } }',
      'line 2: link.port: must be a number, without quotes.',
    ],
    [
      '{ "displayName": "a", "members": [{\n"id": 1 }] }',
      'line 2: members[0].id: must be text in double quotes.',
    ],
    ['{ "displayName": "a"\n"link": {} }', 'line 2: a comma is missing before this point.'],
    ['{\n“displayName”: "a" }', 'line 2: this is not JSON. Put keys and text in straight double quotes (").'],
    [
      '{\n"displayName": "C:\\temp\\new" }',
      'line 2: displayName holds a control character. Remove it or, in a path, write each backslash twice.',
    ],
    [
      '{ "__proto__": {} }',
      'line 1: "__proto__" is not a key. The keys here are displayName, link, members.',
    ],
    ['[]', 'line 1: the file must be keys and values in { }.'],
    [' \n', 'line 1: the file is empty.'],
    ['['.repeat(100_000), 'line 1: brackets are nested too deeply.'],
    [`{"displayName":${'['.repeat(40)}${']'.repeat(40)}}`, 'line 1: brackets are nested too deeply.'],
  ])('%#', (typed, message) => {
    expect(() => read(typed)).toThrow(new ConfigError(`a.json, ${message}`));
  });

  test('for a legacy code page, which is never guessed', () => {
    expect(() => read(iconv.encode(CLEAN, 'windows-1252'))).toThrow(
      /line 2: .* code page\. Save the file as UTF-8/,
    );
  });
});

test('settings that are not from a file get the same checks', () => {
  expect(() => checkSettings({ displayName: 1 }, 'The site', schema)).toThrow(
    /^The site: displayName: must be text/,
  );
});

test('a missing file and a folder are told apart', () => {
  const dir = scratchDir();
  expect(() => readSettingsFile(join(dir, 'a.json'), schema)).toThrow('there is no such file');
  expect(() => readSettingsFile(dir, schema)).toThrow('it is a folder');
});

test('any damage gives a value or a one-line ConfigError', () => {
  fc.assert(
    fc.property(fc.nat(CLEAN.length), fc.nat(8), fc.uint8Array({ maxLength: 6 }), (at, cut, added) => {
      try {
        read(Buffer.concat([Buffer.from(CLEAN.slice(0, at)), added, Buffer.from(CLEAN.slice(at + cut))]));
      } catch (error) {
        expect(error).toBeInstanceOf(ConfigError);
        expect(error.message).toMatch(/^a\.json, line \d+: [^\n]+$/);
      }
    }),
    { numRuns: 500 },
  );
});
