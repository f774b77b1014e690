import { foldName } from "../../core/sql/ddl.js";
import type { ColumnOutline, TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { BuiltTable } from "./built.js";
import { addGenerated } from "./formulas.js";

/** Where the names of a schema's columns come from. */
export interface Naming {
  readonly source: "createOrm" | "drizzle.config";
  readonly casing: string | undefined;
}

/** Columns that SQLite has without listing them. */
const BUILT_IN_COLUMN = /^(rowid|oid|_rowid_)$/i;

export const GENERATE = "Its migration has probably not been made: run `npx drizzle-kit generate`.";

export function findMissingColumns(
  naming: Naming,
  table: TableOutline,
  built: BuiltTable,
): string[] {
  // A broken view tells no columns.
  if (built.columns.length === 0) return [];
  const columns = built.columns.map(({ name }) => name);
  const present = new Set(columns.map(foldName));
  const missing = table.columns.filter(
    ({ name }) => !present.has(foldName(name)) && !BUILT_IN_COLUMN.test(name),
  );
  const twinOf = ({ name, followsCasing }: ColumnOutline): string | undefined =>
    followsCasing ? columns.find((column) => letters(column) === letters(name)) : undefined;
  const list = (some: readonly ColumnOutline[]): string =>
    some.map(({ name }) => `${table.name}.${name}`).join(", ");

  const [recased, absent] = [missing.filter(twinOf), missing.filter((each) => !twinOf(each))];
  const twins = recased.flatMap((each) => twinOf(each) ?? []);
  const faults: string[] = [];
  if (recased.length > 0) {
    faults.push(
      `The migrated database has no ${list(recased)}, but has ${twins.join(", ")}.\n${casingFix(naming, twins)}`,
    );
  }
  for (const column of absent) {
    const { name, generated } = column;
    const fix = generated ? addGenerated(table.name, name, generated.definition) : GENERATE;
    faults.push(`The migrated database has no ${list([column])}, which the schema has.\n${fix}`);
  }
  return faults;
}

function casingFix({ source, casing }: Naming, twins: readonly string[]): string {
  if (source === "drizzle.config") {
    return "The migrations were made with another casing than drizzle.config.ts has now. Set it back, or run `npx drizzle-kit generate`.";
  }
  if (casing) {
    return `createOrm has casing: "${casing}", and the migrations were made without it. Remove it there, or set it in drizzle.config.ts too and run \`npx drizzle-kit generate\`.`;
  }
  const likely = twins.some((name) => name.includes("_")) ? "snake_case" : "camelCase";
  return `casing is probably set in drizzle.config.ts only. Give it to the ORM too: createOrm(schema, { casing: "${likely}" }).`;
}

function letters(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\d]/gu, "");
}
