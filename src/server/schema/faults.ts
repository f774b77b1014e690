import { foldName } from "../../core/sql/ddl.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import type { TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { type Built, readTable } from "./built.js";
import { findWrongDefaults, findWrongStoredDefault } from "./defaults.js";
import { findWrongFormula } from "./formulas.js";
import { findMissingColumns, GENERATE, type Naming } from "./missing.js";
import { findMiswrittenFields } from "./views.js";

/** A schema as plain data, which can pass between processes. */
export interface SchemaOutline extends Naming {
  /** Whether its tables are in a database that the app's migrations build. */
  readonly isForDb: boolean;
  /** Which one. drizzle-kit's config does not say. */
  readonly db?: string;
  readonly tables: readonly TableOutline[];
}

/** Each names what it is about, and the way forward. */
export interface Findings {
  /** What is provably wrong. */
  readonly faults: string[];
  /** What a right app may have too, and makes a query fail rather than give a wrong answer. */
  readonly doubts: string[];
}

interface Definition {
  readonly schema: SchemaOutline;
  readonly table: TableOutline;
}

/** Tables that SQLite has without listing them. */
const BUILT_IN_TABLE = /^(pragma_|json_(each|tree)$|dbstat$)/i;

/** Holds each schema against itself, and against its own database if migrations build that. */
export function examine(schemas: readonly SchemaOutline[], built: readonly Built[]): Findings {
  const definitions = withoutRepeats(schemas);
  const faults = definitions.flatMap(({ table }) => findWrongDefaults(table));
  const doubts: string[] = [];
  for (const namesakes of groupByTable(definitions)) {
    const [{ schema, table }] = namesakes;
    const { db } = schema;
    const own = built.filter(({ databases }) => db === undefined || databases.includes(db));
    if (own.length === 0) continue;
    const where = db && built.length > 1 ? `In the database ${own[0]?.databases[0]}: ` : "";
    const outcomes = namesakes
      .flatMap((each) => own.map(({ connection }) => compare(each, connection)))
      .filter((each) => each !== undefined);
    const found = outcomes.flat().map((fault) => where + fault);

    // The app may make the table as it runs, or use it only in another database.
    if (outcomes.length === 0)
      doubts.push(
        `${where}The migrated database has no ${table.kind} ${table.name}, which the schema has.\n${GENERATE}`,
      );
    else if (outcomes.every((each) => each.length > 0)) faults.push(...found);
    // One definition fits, so the other may be an old one that is kept for a migration.
    else if (db) doubts.push(...found);
  }
  return { faults: [...new Set(faults)], doubts: [...new Set(doubts)] };
}

/** What the database has wrong of one table or view. Nothing at all if it lacks it. */
function compare({ schema, table }: Definition, connection: Connection): string[] | undefined {
  const built = readTable(connection, table.name);
  if (!built) return undefined;
  const columns = new Map(built.columns.map((column) => [foldName(column.name), column]));
  return [
    ...findMissingColumns(schema, table, built),
    ...findMiswrittenFields(table, built, connection),
    ...table.columns.flatMap((column) => {
      const stored = columns.get(foldName(column.name));
      if (!stored) return [];
      return [
        findWrongStoredDefault(table.name, column, stored),
        findWrongFormula(table.name, column, built, stored),
      ].filter((fault) => fault !== undefined);
    }),
  ];
}

/** A table that the app gave to `createOrm` is checked as the app will use it, and only so. */
function withoutRepeats(schemas: readonly SchemaOutline[]): Definition[] {
  const all = schemas.flatMap((schema) => schema.tables.map((table) => ({ schema, table })));
  const isInUse = ({ schema }: Definition): boolean => schema.source === "createOrm";
  const inUse = new Set(all.filter(isInUse).map(({ table }) => table.name));
  return all.filter((each) => isInUse(each) || !inUse.has(each.table.name));
}

function groupByTable(definitions: readonly Definition[]): [Definition, ...Definition[]][] {
  const groups = new Map<string, [Definition, ...Definition[]]>();
  for (const definition of definitions) {
    const { schema, table } = definition;
    if (!schema.isForDb || isSystemTable(table.name) || BUILT_IN_TABLE.test(table.name)) continue;
    const key = `${schema.db} ${foldName(table.name)}`;
    groups.set(key, [definition, ...(groups.get(key) ?? [])]);
  }
  return [...groups.values()];
}
