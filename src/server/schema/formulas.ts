import { isDeepStrictEqual } from "node:util";
import { quoteName, unquote } from "../../core/sql/quote.js";
import { tokenize } from "../../core/sql/tokenize.js";
import { withColumn } from "../../modules/migrate/plan/add-column.js";
import type { ColumnOutline } from "../../modules/orm/drizzle/outline.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { type BuiltColumn, type BuiltTable, unlessRefused } from "./built.js";

const TRIED_ROWS = 300;
const NUMBERS = [0, 1, 2, 3, 7, -5, 1234];
const TEXTS = ["", "a", " Ab c ", "x@y.z", "2024-02-29 13:14:15"];

/** drizzle-kit writes no migration for a stored column that is new, or whose formula has changed. */
export function findWrongFormula(
  table: string,
  { name, generated }: ColumnOutline,
  built: BuiltTable,
  stored: BuiltColumn,
): string | undefined {
  if (!generated || !/^CREATE TABLE/i.test(built.sql)) return undefined;
  // A trigger may keep a plain column up to date.
  const isWrong = stored.isGenerated
    ? unlessRefused(() => differs(table, built, stored, generated.formula))
    : !built.hasTriggers;
  if (!isWrong) return undefined;
  const drop = `ALTER TABLE ${quoteName(table)} DROP COLUMN ${quoteName(name)};`;
  return `The migrated database does not compute ${table}.${name} as ${generated.formula}.\n${addGenerated(table, name, generated.definition, `${drop} `)}`;
}

/** The way to give the database a generated column. */
export function addGenerated(table: string, name: string, definition: string, first = ""): string {
  const sql = `${first}ALTER TABLE ${quoteName(table)} ADD ${quoteName(name)} ${definition};`;
  return `Run \`npx drizzle-kit generate\`. For a stored column it writes nothing, so add this SQL: ${sql}`;
}

/** Two texts may mean the same, so the proof is a row for which they give different values. */
function differs(table: string, built: BuiltTable, column: BuiltColumn, formula: string): boolean {
  const create = withColumn(built.sql, `_fling_meant ${column.type} AS (${formula}\n)`);
  if (!create) return false;
  const inputs = built.columns.filter(({ isGenerated }) => !isGenerated);
  const scratch = openConnection(":memory:");
  try {
    scratch.exec("PRAGMA foreign_keys = off; PRAGMA ignore_check_constraints = on");
    scratch.prepare(create).run();
    const insert = scratch
      .prepare(
        `REPLACE INTO ${quoteName(table)} VALUES (${inputs.map(() => "?")}) RETURNING ${quoteName(column.name)}, _fling_meant`,
      )
      .raw();
    const samples = samplesFor(inputs, create, scratch);
    for (let row = 0, seed = 1; row < TRIED_ROWS; row++) {
      const values = samples.map((choices) => {
        seed = (seed * 48271) % 2147483647;
        return choices[seed % choices.length];
      });
      const results = unlessRefused(() => insert.get(values) as [unknown, unknown]);
      if (results && !isSame(...results)) return true;
    }
    return false;
  } finally {
    scratch.close();
  }
}

/** Values for each column: common ones, and those around the constants and JSON paths in the SQL. */
function samplesFor(
  columns: readonly BuiltColumn[],
  sql: string,
  scratch: Connection,
): unknown[][] {
  const tokens = tokenize(sql);
  const constants = tokens.flatMap(({ kind, text }) => (kind === "number" ? Number(text) : []));
  const numbers = [...NUMBERS, ...constants.flatMap((each) => [each - 1, each, each + 1])];
  const strings = tokens.filter(({ kind }) => kind === "string").map(unquote);
  const setPath = scratch.prepare("SELECT json_set('{}', ?, '7 Ab')").pluck();
  const documents = strings.flatMap(
    (path) => unlessRefused(() => setPath.get(path.startsWith("$") ? path : `$.${path}`)) ?? [],
  );
  return columns.map(({ type, notNull }) => {
    const empty = notNull ? [] : [null];
    if (/int/i.test(type)) return [...empty, ...numbers.filter(Number.isInteger)];
    if (/real|floa|doub|num|dec/i.test(type)) return [...empty, ...numbers, 2.5, 0.126];
    return [...empty, ...TEXTS, ...strings, ...documents];
  });
}

/** The order of a sum changes its last digits. */
function isSame(one: unknown, other: unknown): boolean {
  if (typeof one !== "number" || typeof other !== "number") return isDeepStrictEqual(one, other);
  return one === other || Math.abs(one - other) < 1e-9 * Math.max(1, Math.abs(one));
}
