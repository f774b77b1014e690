import { isSystemTable } from "../../modules/db/system-tables.js";
import type { ColumnOutline, TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { Columns, SchemaOutline } from "./app-schema.js";

/** Tables and columns that SQLite has without listing them. */
const BUILT_IN_TABLE = /^(pragma_|json_(each|tree)$|dbstat$)/i;
const BUILT_IN_COLUMN = /^(rowid|oid|_rowid_)$/i;

const GENERATE = "Its migration has probably not been made: run `npx drizzle-kit generate`.";

export function findMissing(schema: SchemaOutline, migrated: Columns): string[] {
  const database = new Map(migrated.map(([name, columns]) => [fold(name), columns]));
  return schema.tables
    .filter(({ name }) => !isSystemTable(name) && !BUILT_IN_TABLE.test(name))
    .flatMap((table) => {
      const columns = database.get(fold(table.name));
      // A broken view tells no columns.
      if (columns?.length === 0) return [];
      if (columns) return findMissingColumns(schema, table, columns);
      return `The migrated database has no ${table.kind} ${table.name}, which the schema has.\n${GENERATE}`;
    });
}

function findMissingColumns(
  schema: SchemaOutline,
  table: TableOutline,
  columns: readonly string[],
): string[] {
  const present = new Set(columns.map(fold));
  const missing = table.columns.filter(
    ({ name }) => !present.has(fold(name)) && !BUILT_IN_COLUMN.test(name),
  );
  const twinOf = ({ name, followsCasing }: ColumnOutline): string | undefined =>
    followsCasing ? columns.find((column) => letters(column) === letters(name)) : undefined;
  const list = (some: readonly ColumnOutline[]): string =>
    some.map(({ name }) => `${table.name}.${name}`).join(", ");

  const [recased, absent] = [missing.filter(twinOf), missing.filter((each) => !twinOf(each))];
  const twins = recased.flatMap((each) => twinOf(each) ?? []);
  const slips: string[] = [];
  if (recased.length > 0) {
    slips.push(
      `The migrated database has no ${list(recased)}, but has ${twins.join(", ")}.\n${casingFix(schema, twins)}`,
    );
  }
  if (absent.length > 0)
    slips.push(`The migrated database has no ${list(absent)}, which the schema has.\n${GENERATE}`);
  return slips;
}

function casingFix({ source, casing }: SchemaOutline, twins: readonly string[]): string {
  if (source === "drizzle.config") {
    return "The migrations were made with another casing than drizzle.config.ts has now. Set it back, or run `npx drizzle-kit generate`.";
  }
  if (casing) {
    return `createOrm has casing: "${casing}", and the migrations were made without it. Remove it there, or set it in drizzle.config.ts too and run \`npx drizzle-kit generate\`.`;
  }
  const likely = twins.some((name) => name.includes("_")) ? "snake_case" : "camelCase";
  return `casing is probably set in drizzle.config.ts only. Give it to the ORM too: createOrm(schema, { casing: "${likely}" }).`;
}

/** SQLite ignores the case of ASCII letters in names. */
function fold(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

function letters(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\d]/gu, "");
}
