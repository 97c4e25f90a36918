import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { accountFile } from '../../src-main/client/account/account-file.ts';
import { parseAccount } from '../../src-main/client/account/account.ts';
import { readRoster, ROSTER_HEADINGS } from '../../src-main/server/provision/roster.ts';
import { siteSchema } from '../../src-main/server/site/site-file.ts';
import { parseSite } from '../../src-main/server/site/site.ts';
import { scratchDir } from '../support/scratch.ts';

const page = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8');
const section = (title) => page.split(/^## /m).find((text) => text.startsWith(`${title}\n`));
const example = (title) => /```\w+\n(.*?)```/s.exec(section(title))[1];

/** The path of each value that a file may hold, as the page writes it. */
function keysOf(shape, path) {
  if (shape.anyOf) return shape.anyOf.flatMap((one) => keysOf(one, path));
  if (shape.items) return keysOf(shape.items, `${path}[]`).map((key) => key.replace(/\[\]$/, ''));
  if (!shape.properties) return [path];
  return Object.entries(shape.properties).flatMap(([key, inner]) =>
    keysOf(inner, path ? `${path}.${key}` : key),
  );
}

test.each([
  ['Account file', accountFile],
  ['Site file', siteSchema],
])('"%s" in docs/configuration.md has a row for each key, and for no other', (title, schema) => {
  const firstCells = section(title)
    .match(/^\| `[^/][^|]*/gm)
    .join();
  const listed = firstCells.match(/(?<=`)[\w.[\]]+(?=`)/g);
  const keys = keysOf(z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }), '');
  expect(listed.toSorted()).toEqual([...new Set(keys)].sort());
});

const UNITS = { ms: 1, s: 1000, min: 60_000, hour: 3_600_000, day: 86_400_000, MiB: 2 ** 20, GiB: 2 ** 30 };

/** Each key's default in the schema, if it has one that is not an empty list. */
function defaultsOf(shape, path) {
  if (shape.anyOf) return shape.anyOf.flatMap((one) => defaultsOf(one, path));
  if (shape.properties) {
    return Object.entries(shape.properties).flatMap(([key, inner]) =>
      defaultsOf(inner, path ? `${path}.${key}` : key),
    );
  }
  const own = shape.default === undefined || shape.default.length === 0 ? [] : [[path, shape.default]];
  return [...own, ...(shape.items ? defaultsOf(shape.items, `${path}[]`) : [])];
}

/** The value that a Default cell gives, or undefined where it is a description. */
function statedValue(key, cell) {
  const [, digits, unit] = /^(\d[\d,.]*)(?: (\w+?)s?)?$/.exec(cell) ?? [];
  if (digits) {
    const scale = unit ? UNITS[unit === 'm' ? 'ms' : unit] : 1;
    return (Number(digits.replaceAll(',', '')) * scale) / (key.endsWith('Seconds') ? 1000 : 1);
  }
  const literal = /^`([^`]+)`(:|$)/.exec(cell)?.[1];
  return /^(true|false|\d+|\[.*)$/.test(literal) ? JSON.parse(literal) : literal;
}

test.each([
  ['Account file', accountFile, ['identityServer.scopes']],
  ['Site file', siteSchema, ['functions', 'peers[].functions']],
])('"%s" in docs/configuration.md gives the defaults of the schema', (title, schema, inWords) => {
  const defaults = new Map(defaultsOf(z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }), ''));
  for (const key of inWords) defaults.delete(key);
  const stated = new Map();
  for (const [, names, cell] of section(title).matchAll(/^\| (`[^/][^|]*)\|([^|]*)\|/gm)) {
    const cells = cell.trim().split(/(?<=s), /);
    for (const [place, key] of names.match(/(?<=`)[\w.[\]]+(?=`)/g).entries()) {
      const value = statedValue(key, cells[place] ?? cells[0]);
      // Text may instead be the name of another key, which this one follows.
      if (value !== undefined && (typeof value !== 'string' || defaults.has(key))) stated.set(key, value);
    }
  }
  expect(Object.fromEntries(stated)).toEqual(Object.fromEntries(defaults));
});

test('the page names each roster heading', () => {
  for (const heading of Object.values(ROSTER_HEADINGS).flat())
    expect(section('Roster')).toContain(`\`${heading}\``);
});

test("the page's examples can be read", () => {
  expect(parseAccount(JSON.parse(example('Account file')), '.').groups).toHaveLength(1);
  expect(parseSite(JSON.parse(example('Site file')), '.').warnings).toEqual([]);
  const roster = join(scratchDir(), 'roster.csv');
  writeFileSync(roster, example('Roster'));
  expect(readRoster(roster)).toHaveLength(3);
});
