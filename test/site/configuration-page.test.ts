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
