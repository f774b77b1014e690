import type { Token } from "./tokenize.js";

/** A statement's placeholders, numbered from 0 by SQLite's rules. */
export interface Parameters {
  readonly count: number;
  readonly indexOf: ReadonlyMap<Token, number>;
  /** The name that better-sqlite3 knows each index by. A bare `?` has none. */
  readonly names: ReadonlyMap<number, string>;
}

export function readParameters(tokens: readonly Token[]): Parameters {
  const indexOf = new Map<Token, number>();
  const names = new Map<number, string>();
  const named = new Map<string, number>();
  let count = 0;
  for (const token of tokens) {
    if (token.kind !== "parameter") continue;
    const name = token.text.slice(1);
    const isNumbered = token.text.startsWith("?") && name !== "";
    const index = isNumbered ? Number(name) - 1 : (named.get(token.text) ?? count);
    if (name !== "") {
      named.set(token.text, index);
      if (!names.has(index)) names.set(index, name);
    }
    indexOf.set(token, index);
    count = Math.max(count, index + 1);
  }
  return { count, indexOf, names };
}

/** Whether two placeholders, such as `:a` and `@a`, are one and the same to better-sqlite3. */
export function hasNameClash({ names }: Parameters): boolean {
  return new Set(names.values()).size < names.size;
}

/** D1 binds every placeholder by position; better-sqlite3 wants those with a name in an object. */
export function toArguments(names: Parameters["names"], values: readonly unknown[]): unknown[] {
  const byName = [...names].map(([index, name]) => [name, values[index]]);
  return [values.filter((_, index) => !names.has(index)), Object.fromEntries(byName)];
}
