import { createHash } from 'node:crypto';

/** Octets that depend on `seed` alone. */
export function seededBytes(seed, length) {
  return createHash('shake128', { outputLength: length }).update(String(seed)).digest();
}

/** Choices that depend on `seed` alone. */
export function seededDice(seed) {
  let throws = 0;
  const fraction = () => seededBytes(`${seed} ${throws++}`, 4).readUInt32BE() / 2 ** 32;
  const between = (low, high) => low + Math.floor(fraction() * (high - low + 1));
  const pick = (choices) => choices[between(0, choices.length - 1)];
  /** Deals each card once, in any order, before it deals one again. So a short run still has every kind. */
  function deck(countByCard) {
    let cards = [];
    return () => {
      if (cards.length === 0) cards = Object.entries(countByCard).flatMap(([card, n]) => Array(n).fill(card));
      return cards.splice(between(0, cards.length - 1), 1)[0];
    };
  }
  return { between, pick, deck };
}
