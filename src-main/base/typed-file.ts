import { readFileSync, statSync } from 'node:fs';
import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser';
import { z } from 'zod';
import { codeOf, ConfigError, messageOf } from './errors.ts';
import { fold, nearest } from './typed-file-spelling.ts';
import { decodeTypedText, lineAt } from './typed-file-text.ts';

/** A site of 100,000 users fits. */
const MAX_TYPED_FILE_BYTES = 64 * 1024 * 1024;
const MAX_DEPTH = 32;
const TOO_DEEP = 'brackets are nested too deeply';

const SYNTAX_FAULTS: Record<string, string> = {
  CommaExpected: 'a comma is missing before this point',
  ColonExpected: 'a colon is missing after the key',
  CloseBraceExpected: 'a closing } is missing',
  CloseBracketExpected: 'a closing ] is missing',
  UnexpectedEndOfString: 'a closing " is missing',
  InvalidEscapeCharacter: 'a backslash stands alone. Write each backslash twice',
  InvalidUnicode: 'a backslash stands alone. Write each backslash twice',
  InvalidSymbol: 'this is not JSON. Put keys and text in straight double quotes (")',
  ValueExpected: 'a value is missing',
  EndOfFileExpected: 'there is more text after the last }',
};

const KINDS: Record<string, string> = {
  string: 'text in double quotes',
  number: 'a number, without quotes',
  int: 'a whole number',
  boolean: 'true or false, without quotes',
  array: 'a list in [ ]',
  object: 'keys and values in { }',
};

type Shape = z.core.JSONSchema.JSONSchema;
type Path = readonly PropertyKey[];

/** The octets of a file that a person named. */
export function readTypedFile(path: string): Buffer {
  try {
    if (statSync(path).size > MAX_TYPED_FILE_BYTES) throw new Error('it is larger than 64 MiB');
    return readFileSync(path);
  } catch (error) {
    const reasons: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      EACCES: 'you have no right to read it',
    };
    const reason = reasons[codeOf(error) ?? ''] ?? messageOf(error);
    throw new ConfigError(`Cannot read ${path}: ${reason}. Check the path.`, { cause: error });
  }
}

export function readSettingsFile<Schema extends z.ZodType>(path: string, schema: Schema): z.output<Schema> {
  return parseSettings(readTypedFile(path), path, schema);
}

/** JSON as people type it: comments, trailing commas and any letter case. An unknown key is a fault. */
export function parseSettings<Schema extends z.ZodType>(
  bytes: Uint8Array,
  name: string,
  schema: Schema,
): z.output<Schema> {
  const text = decodeTypedText(bytes, name);
  return read(text, schema, (offset) => `${name}, line ${lineAt(text, offset)}`);
}

/** The same checks and messages for settings that did not come from a file. */
export function checkSettings<Schema extends z.ZodType>(
  value: unknown,
  name: string,
  schema: Schema,
): z.output<Schema> {
  return read(JSON.stringify(value ?? null), schema, () => name);
}

function read<Schema extends z.ZodType>(
  text: string,
  schema: Schema,
  placeOf: (offset: number) => string,
): z.output<Schema> {
  const fail = (offset: number, fault: string): never => {
    throw new ConfigError(`${placeOf(offset)}: ${fault}${/[.?]$/.test(fault) ? '' : '.'}`);
  };
  const tree = treeOf(text, fail);
  const reader = new TreeReader(fail);
  const value = reader.read(tree, [z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' })], []);
  const result = schema.safeParse(value, { error: describeIssue });
  if (result.success) return result.data;
  const { path, message } = firstIssue(result.error.issues);
  return fail(reader.offsetOf(path), `${path.length > 0 ? `${pathText(path)}:` : 'the file'} ${message}`);
}

type Fail = (offset: number, fault: string) => never;

function treeOf(text: string, fail: Fail): Node {
  const errors: ParseError[] = [];
  let tree: Node | undefined;
  try {
    tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  } catch {
    // The parser recurses, and has run out of stack.
    return fail(0, TOO_DEEP);
  }
  const [error] = errors;
  if (error) fail(error.offset, SYNTAX_FAULTS[printParseErrorCode(error.error)] ?? 'this is not valid JSON');
  return tree ?? fail(0, 'the file is empty');
}

/** Turns the syntax tree into a value whose keys are spelt as the schema spells them. */
class TreeReader {
  readonly #fail: Fail;
  readonly #offsets = new Map<string, number>();

  constructor(fail: Fail) {
    this.#fail = fail;
  }

  read(node: Node, allowed: readonly unknown[], path: Path): unknown {
    if (path.length > MAX_DEPTH) this.#fail(node.offset, TOO_DEEP);
    this.#offsets.set(pathText(path), node.offset);
    const shapes = allowed.flatMap(alternativesOf);
    if (node.type === 'object') return this.#object(node, shapes, path);
    if (node.type === 'string') return this.#string(node, shapes, path);
    if (node.type !== 'array') return node.value;
    const items = shapes.map((shape) => shape.items);
    return node.children?.map((child, index) => this.read(child, items, [...path, index]));
  }

  /** Where the value stands or, if it is missing, what should hold it. */
  offsetOf(path: Path): number {
    return this.#offsets.get(pathText(path)) ?? this.offsetOf(path.slice(0, -1));
  }

  #object(node: Node, shapes: Shape[], path: Path): unknown {
    const known = shapes.flatMap((shape) => Object.keys(shape.properties ?? {}));
    const entries = new Map<string, unknown>();
    for (const property of node.children ?? []) {
      const [keyNode, valueNode] = property.children as [Node, Node];
      const typed = String(keyNode.value);
      const key = known.length === 0 ? typed : known.find((candidate) => fold(candidate) === fold(typed));
      if (key === undefined) return this.#fail(keyNode.offset, unknownKey(typed, known, path));
      if (entries.has(key))
        this.#fail(keyNode.offset, `${pathText([...path, key])} is given twice. Keep one`);
      const inner = shapes.map((shape) => shape.properties?.[key] ?? shape.additionalProperties);
      entries.set(key, this.read(valueNode, inner, [...path, key]));
    }
    return Object.fromEntries(entries);
  }

  #string(node: Node, shapes: Shape[], path: Path): string {
    // An accent can be typed in two ways. A password must hash alike either way (RFC 7616 4).
    const text = String(node.value).normalize();
    // "C:\temp\new" is valid JSON, and holds a tab and a line break.
    if (/\p{Cc}/u.test(text) && !text.includes('-----BEGIN ')) {
      this.#fail(
        node.offset,
        `${pathText(path)} holds a control character. Remove it or, in a path, write each backslash twice`,
      );
    }
    const choices = shapes
      .flatMap((shape) => shape.enum ?? [])
      .filter((choice) => typeof choice === 'string');
    return choices.find((choice) => fold(choice) === fold(text)) ?? text;
  }
}

function alternativesOf(shape: unknown): Shape[] {
  if (typeof shape !== 'object' || shape === null) return [];
  const { anyOf = [], oneOf = [], allOf = [] } = shape as Shape;
  return [shape as Shape, ...[...anyOf, ...oneOf, ...allOf].flatMap(alternativesOf)];
}

function unknownKey(typed: string, known: string[], path: Path): string {
  const where = path.length > 0 ? ` in ${pathText(path)}` : '';
  const guess = nearest(typed, known);
  const advice = guess ? `Did you mean "${guess}"?` : `The keys here are ${[...new Set(known)].join(', ')}`;
  return `${JSON.stringify(typed.slice(0, 60))} is not a key${where}. ${advice}`;
}

/** Never quotes the value, which may be a password. */
function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined && issue.code !== 'custom') return 'is missing. Add it';
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`;
    case 'too_small':
      if (issue.origin !== 'number' && issue.minimum === 1) return 'must not be empty';
      return issue.origin === 'number'
        ? `must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}`
        : undefined;
    case 'too_big':
      return issue.origin === 'number' ? `must be at most ${issue.maximum}` : undefined;
    default:
      return undefined;
  }
}

/** Of a union's alternatives, the one of the right kind says best what is wrong. */
function firstIssue(issues: readonly z.core.$ZodIssue[]): { path: Path; message: string } {
  const [issue] = issues as [z.core.$ZodIssue];
  if (issue.code !== 'invalid_union' || issue.errors.length === 0) return issue;
  const meant = issue.errors.find(([first]) => first?.code !== 'invalid_type' || first.path.length > 0);
  if (!meant) {
    const kinds = new Set(issue.errors.map((errors) => firstIssue(errors).message));
    return { path: issue.path, message: [...kinds].join(', or ') };
  }
  const inner = firstIssue(meant);
  return { path: [...issue.path, ...inner.path], message: inner.message };
}

function pathText(path: Path): string {
  return z.core.toDotPath(path);
}
