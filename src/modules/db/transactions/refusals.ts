// Refusals for the cases in which a rehearsal would not do what SQLite does.
import { foldName } from "../../../core/sql/ddl.js";
import { unquote } from "../../../core/sql/quote.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import type { QueryRunner } from "../driver.js";
import { objectsOn, readSchema } from "./catalog.js";
import { unsupported } from "./errors.js";
import type { Branch, History } from "./history.js";
import { usesRandom } from "./pinning/random.js";
import { targetOf } from "./statements.js";
import { type Write, writesOf } from "./steps.js";

/** Refuses to go on after a FAIL, which keeps part of a write, or a ROLLBACK, which undoes them all. */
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
    const culprit = usesFailOrRollback(written.tokens, failure)
      ? "the statement"
      : objects.find(
          (each) =>
            (each.type === "trigger" || each.table === table) &&
            usesFailOrRollback(tokenize(each.sql), failure),
        )?.name;
    if (!culprit) continue;
    throw unsupported(
      `go on after a constraint has failed under the FAIL or ROLLBACK in ${culprit}`,
      "Use ABORT, which is the default, or let the error end the transaction.",
    );
  }
}

function usesFailOrRollback(tokens: readonly Token[], failure: string): boolean {
  return tokens.some(({ key }, at) => {
    if (key !== "FAIL" && key !== "ROLLBACK") return false;
    const message = tokens[at + 2];
    if (tokens[at - 2]?.key === "RAISE") return message && failure.includes(unquote(message));
    return /^(OR|CONFLICT)$/.test(tokens[at - 1]?.key ?? "");
  });
}

/** Asked after the last conflict: a random value that is not pinned changes with every run. */
export async function refuseRandomWrites(runner: QueryRunner, history: History): Promise<void> {
  if (!history.hasSeenWrites) return;
  const schema = await readSchema(runner, "sql LIKE '%random%'");
  for (const { statement, written } of writesOf(history.steps)) {
    const trigger = objectsOn(written, "trigger", schema).find(({ sql }) =>
      usesRandom(tokenize(sql)),
    );
    if (!trigger && !usesRandom(statement.tokens)) continue;
    throw unsupported(
      `read back what random() chose in ${trigger ? `the trigger ${trigger.name}` : "this write"}`,
      "Choose the value in JavaScript, or do not read it back here.",
    );
  }
}
