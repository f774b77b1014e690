import { unquote } from "./quote.js";
import { nextSibling, verbOf } from "./structure.js";
import type { Token } from "./tokenize.js";

/** What a statement does, and to what. Names are unquoted and keep their case. */
export type Action =
  | { kind: "create"; type: ObjectType; name: string; nameAt: number; isOptional: boolean }
  | { kind: "drop"; type: ObjectType; name: string }
  | { kind: "renameTable"; name: string; to: string }
  | { kind: "renameColumn"; name: string; from: string; to: string }
  | { kind: "addColumn"; name: string; definition: Token[] }
  | { kind: "dropColumn"; name: string; column: string }
  | { kind: "insert" | "replace" | "update" | "delete"; name: string; nameAt: number }
  | { kind: "pragma"; name: string; value: string | undefined }
  | { kind: "other"; name?: undefined };

export type ObjectType = "TABLE" | "INDEX" | "VIEW" | "TRIGGER";

const OBJECT_TYPES = new Set(["TABLE", "INDEX", "VIEW", "TRIGGER"]);
const OTHER: Action = { kind: "other" };

/** SQLite ignores case in names, for ASCII letters only. */
export function foldName(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Reads the head of a statement. What it does not understand is `other`, for SQLite to judge. */
export function actionOf(tokens: readonly Token[]): Action {
  const verb = verbOf(tokens);
  const text = (at: number): string => (tokens[at] ? unquote(tokens[at]) : "");
  const pastSchema = (at: number): number => (tokens[at + 1]?.key === "." ? at + 2 : at);

  if (verb === "CREATE" || verb === "DROP") {
    const typeAt = tokens.slice(0, 3).findIndex((token) => OBJECT_TYPES.has(token.key));
    if (typeAt < 0) return OTHER;
    const type = tokens[typeAt]?.key as ObjectType;
    const isOptional = tokens[typeAt + 1]?.key === "IF";
    const nameAt = pastSchema(typeAt + 1 + (isOptional ? (verb === "CREATE" ? 3 : 2) : 0));
    const name = text(nameAt);
    return verb === "DROP"
      ? { kind: "drop", type, name }
      : { kind: "create", type, name, nameAt, isOptional };
  }

  if (verb === "ALTER") {
    const nameAt = pastSchema(2);
    const name = text(nameAt);
    const change = tokens[nameAt + 1]?.key;
    const at = nameAt + (tokens[nameAt + 2]?.key === "COLUMN" ? 3 : 2);
    if (change === "ADD") return { kind: "addColumn", name, definition: tokens.slice(at) };
    if (change === "DROP") return { kind: "dropColumn", name, column: text(at) };
    if (change !== "RENAME") return OTHER;
    if (tokens[at]?.key === "TO") return { kind: "renameTable", name, to: text(at + 1) };
    return { kind: "renameColumn", name, from: text(at), to: text(at + 2) };
  }

  if (verb === "PRAGMA") {
    const nameAt = pastSchema(1);
    const value = tokens[nameAt + 2] ? foldName(text(nameAt + 2)) : undefined;
    return { kind: "pragma", name: foldName(text(nameAt)), value };
  }

  if (verb !== "INSERT" && verb !== "REPLACE" && verb !== "UPDATE" && verb !== "DELETE")
    return OTHER;
  let at = 0;
  while (tokens[at]?.key !== verb) at = nextSibling(tokens, at);
  const onConflict = tokens[at + 1]?.key === "OR" ? tokens[at + 2]?.key : undefined;
  const nameAt = pastSchema(at + (onConflict ? 3 : 1) + (verb === "UPDATE" ? 0 : 1));
  const kind =
    onConflict === "REPLACE" ? "replace" : (verb.toLowerCase() as Lowercase<typeof verb>);
  return { kind, name: text(nameAt), nameAt };
}
