// What in a schema or a statement keeps a rehearsal from standing for the real thing.
import { foldName } from "../../../core/sql/ddl.js";
import { unquote } from "../../../core/sql/quote.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import type { QueryRunner } from "../driver.js";
import { unsupported } from "./errors.js";
import type { Branch, History } from "./history.js";
import { isVolatile } from "./pinning/pin.js";
import { usesRandom } from "./pinning/random.js";
import { namesAfter, readSchema, triggersOf } from "./schema.js";
import { targetOf } from "./statements.js";
import { type Write, writesOf } from "./steps.js";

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
export async function refuseUnrepeatable(runner: QueryRunner, history: History): Promise<void> {
  if (!history.hasSeenWrites) return;
  const writes = writesOf(history.steps);
  const next = "Set the value in the statement or in JavaScript, or do not read it back here.";
  if (writes.some(({ statement }) => usesRandom(statement.tokens))) {
    throw unsupported("read back what random() chose in this write", next);
  }

  const schema = await readSchema(runner);
  const triggers = new Set(writes.flatMap(({ written }) => triggersOf(written, schema)));
  for (const { name, sql } of triggers) {
    const inserted = namesAfter(/^INTO$/, sql);
    const tables = schema.filter(({ type, table }) => type === "table" && inserted.includes(table));
    if (usesRandom(tokenize(sql)) || tables.some((table) => isVolatile(table.sql))) {
      throw unsupported(
        `read back the random value or computed default that the trigger ${name} stores`,
        next,
      );
    }
  }
}
