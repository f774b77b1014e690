// What in a schema or a statement keeps a rehearsal from standing for the real thing.
import { foldName } from "../../../core/sql/ddl.js";
import { unquote } from "../../../core/sql/quote.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import type { QueryRunner } from "../driver.js";
import { unsupported } from "./errors.js";
import type { Branch } from "./history.js";
import { isVolatile } from "./pinning/pin.js";
import { usesRandom } from "./pinning/random.js";
import { targetOf } from "./statements.js";
import { type Step, type Write, writesOf } from "./steps.js";

interface SchemaObject {
  readonly type: string;
  readonly name: string;
  /** Folded. A trigger's is the table that it is on. */
  readonly table: string;
  readonly sql: string;
}

/** Refuses to go on after a failure that SQLite would not have undone as a whole, and alone. */
export async function refusePartialFailures(
  runner: QueryRunner,
  branches: readonly Branch[],
): Promise<void> {
  const failed = branches.filter(({ failure }) => failure !== undefined);
  if (failed.length === 0) return;
  const objects = await readSchema(runner, "sql LIKE '%fail%' OR sql LIKE '%rollback%'");
  for (const { steps, failure = "" } of failed) {
    const { written } = steps.at(-1) as Write;
    const table = foldName(targetOf(written)?.name ?? "");
    const culprit = hasOddResolution(written.tokens, failure)
      ? "the statement"
      : objects.find(
          (each) =>
            (each.type === "trigger" || each.table === table) &&
            hasOddResolution(tokenize(each.sql), failure),
        )?.name;
    if (!culprit) continue;
    throw unsupported(
      `go on after a constraint has failed under the FAIL or ROLLBACK in ${culprit}`,
      "Use ABORT, which is the default, or let the error end the transaction.",
    );
  }
}

function hasOddResolution(tokens: readonly Token[], failure: string): boolean {
  return tokens.some(({ key }, at) => {
    if (key !== "FAIL" && key !== "ROLLBACK") return false;
    const message = tokens[at + 2];
    if (tokens[at - 2]?.key === "RAISE") return message && failure.includes(unquote(message));
    return /^(OR|CONFLICT)$/.test(tokens[at - 1]?.key ?? "");
  });
}

/** Asked after many conflicts: refuses a transaction that is likely to be in conflict with itself. */
export async function refuseUnrepeatable(
  runner: QueryRunner,
  steps: readonly Step[],
): Promise<void> {
  const writes = writesOf(steps);
  if (writes.length === steps.length && !writes.some(({ isObserved }) => isObserved)) return;
  const next = "Set the value in the statement or in JavaScript, or do not read it back here.";
  if (writes.some(({ statement }) => usesRandom(statement.tokens))) {
    throw unsupported("read back what random() chose in this write", next);
  }

  const objects = await readSchema(runner, "true");
  const tables = new Set(writes.map(({ written }) => foldName(targetOf(written)?.name ?? "")));
  // The set grows while it is read, to the tables that those triggers write in turn.
  for (const table of tables) {
    for (const { type, name, sql } of objects.filter((each) => each.table === table)) {
      if (type !== "trigger") continue;
      const tokens = tokenize(sql);
      const inserted = tokens.filter((_, at) => tokens[at - 1]?.key === "INTO").map(nameOf);
      const defaults = objects.filter(
        (each) => each.type === "table" && inserted.includes(each.table),
      );
      if ([sql, ...defaults.map((each) => each.sql)].some(isVolatile)) {
        throw unsupported(
          `read back the time or random value that the trigger ${name} stores`,
          next,
        );
      }
      const updated = tokens.filter((_, at) => tokens[at - 1]?.key === "UPDATE").map(nameOf);
      for (const other of [...inserted, ...updated]) tables.add(other);
    }
  }
}

function nameOf(token: Token): string {
  return foldName(unquote(token));
}

async function readSchema(runner: QueryRunner, where: string): Promise<SchemaObject[]> {
  const statement = `SELECT type, name, lower(tbl_name) AS \`table\`, sql FROM sqlite_master WHERE type IN ('table', 'trigger') AND (${where})`;
  return (await runner.all({ statement, params: [] })).results as unknown as SchemaObject[];
}
