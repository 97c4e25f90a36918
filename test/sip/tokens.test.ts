import { expect, test } from 'vitest';
import { systemRandom } from '../../src-main/base/environment.ts';

test('tokens have their length and never repeat, also where the pool of random octets is refilled', () => {
  const sizes = Array.from({ length: 3000 }, (_, n) => (n % 1000 === 999 ? 5000 : 8 + (n % 7)));
  const tokens = sizes.map((octets) => systemRandom.token(octets));
  expect(tokens.map(({ length }) => length / 2)).toEqual(sizes);
  expect(new Set(tokens.map((token) => token.slice(0, 16))).size).toBe(sizes.length);
});
