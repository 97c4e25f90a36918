/** What is left of a key or heading without letter case, spaces and punctuation. */
export function fold(word: string): string {
  return word.toLowerCase().replaceAll(/[\s_.-]/g, '');
}

/** The known word that `typed` is most likely a slip for, if any is near enough. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const slipsAllowed = typed.length < 6 ? 1 : 2;
  return known
    .map((word) => ({ word, slips: slipsBetween(fold(typed), fold(word)) }))
    .filter(({ slips }) => slips <= slipsAllowed)
    .sort((a, b) => a.slips - b.slips)[0]?.word;
}

/** Letters added, dropped, changed or swapped. Counting stops at `most` + 1. */
function slipsBetween(a: string, b: string, most = 2): number {
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  const [x, y] = [a.slice(same), b.slice(same)];
  if (!x || !y) return Math.min(x.length + y.length, most + 1);
  if (most === 0) return 1;
  const rests: [string, string][] = [
    [x.slice(1), y],
    [x, y.slice(1)],
    [x.slice(1), y.slice(1)],
  ];
  if (x[0] === y[1] && x[1] === y[0]) rests.push([x.slice(2), y.slice(2)]);
  return 1 + Math.min(...rests.map(([left, right]) => slipsBetween(left, right, most - 1)));
}
