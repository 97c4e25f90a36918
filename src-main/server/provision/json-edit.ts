import { applyEdits, modify, parseTree, type Node } from 'jsonc-parser';
import { fold } from '../../base/typed-file-spelling.ts';

type Path = (string | number)[];

const FORMAT = { formattingOptions: { insertSpaces: true, tabSize: 2, eol: '\n' } };

/** Edits keep the rest of a file as its owner typed it: comments, order, and the letter case of keys. */
export function setValue(text: string, path: Path, value: unknown): string {
  return applyEdits(text, modify(text, locate(text, path).typedPath, value, FORMAT));
}

/** Adds to a list, one item a line, in a single pass however many they are. */
export function appendItems(text: string, path: Path, items: readonly unknown[]): string {
  if (items.length === 0) return text;
  const last = locate(text, path).node?.children?.at(-1);
  if (!last) return setValue(text, path, items);
  const indent = `\n${'  '.repeat(path.length + 1)}`;
  const added = items.map((item) => `,${indent}${JSON.stringify(item, null, 2).replaceAll('\n', indent)}`);
  return applyEdits(text, [{ offset: last.offset + last.length, length: 0, content: added.join('') }]);
}

function locate(text: string, path: Path): { node: Node | undefined; typedPath: Path } {
  let node = parseTree(text);
  const typedPath: Path = [];
  for (const step of path) {
    if (typeof step === 'number') {
      node = node?.children?.[step];
      typedPath.push(step);
      continue;
    }
    const property = node?.children?.find((child) => fold(String(child.children?.[0]?.value)) === fold(step));
    const [key, value] = property?.children ?? [];
    node = value;
    typedPath.push(key ? String(key.value) : step);
  }
  return { node, typedPath };
}
