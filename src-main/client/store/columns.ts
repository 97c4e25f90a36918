/** SQLite has no booleans or objects, and says null where TypeScript says undefined. */

export function toJson(value: object | undefined): string | null {
  return value === undefined ? null : JSON.stringify(value);
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller knows its column
export function fromJson<Value>(text: string | null): Value | undefined {
  return text === null ? undefined : (JSON.parse(text) as Value);
}

export function toFlag(value: boolean | undefined): number {
  return value ? 1 : 0;
}
