import { messageOf } from "../../../core/errors.js";
import type { SqlStatement } from "../../../core/sql/split.js";
import { defineAbort } from "../../db/abort.js";
import { db } from "../../db/db.js";
import { fitToLimits } from "../d1-limits/fit-to-limits.js";
import { columnNames, countColumns } from "../d1-limits/result-columns.js";
import type { Call, Outcome } from "../executor.js";
import { runTogether } from "../run.js";
import { unguardableRead } from "./errors.js";

export const CONFLICT = defineAbort("transaction conflict");

/** A fingerprint comes in pieces of about this many bytes, so that no read is too long for one. */
const PIECE_BYTES = 100_000;

export interface GuardedRead {
  readonly outcome: Outcome;
  /** Repeats the read, and aborts its batch with `CONFLICT` if the answer has changed. */
  readonly guard: Call;
}

/** Runs a read together with a fingerprint of its answer, so that both see the same data. */
export async function readWithGuard(call: Call, statement: SqlStatement): Promise<GuardedRead> {
  const { tokens, text } = statement;
  if (tokens.some(({ key }, at) => /^RANDOM(BLOB)?$/.test(key) && tokens[at + 1]?.key === "(")) {
    throw unguardableRead(
      "uses random()",
      "Choose at random before the transaction, or in JavaScript.",
    );
  }
  const { params } = call;
  const sql = fingerprint(text, countColumns(statement) ?? (await askColumnCount(call, text)));

  const [outcome = [], rows] = await runTogether([call, { sql, params, wants: "objects" }]).catch(
    (error: unknown) => {
      if (!messageOf(error).includes("string or blob too big")) throw error;
      throw unguardableRead(
        "has a row of more than 900 KB",
        "Leave its large columns out of the select.",
      );
    },
  );
  const pieces = (rows as { piece: string }[]).map((row) => row.piece);
  const guard: Call = {
    sql: `SELECT ${CONFLICT.raise()} FROM (SELECT count(*) AS found, total(piece IN (${pieces.map(() => "?")})) AS same FROM (${sql})) WHERE found <> ${pieces.length} OR same <> found`,
    params: [...pieces, ...params],
    wants: "result",
  };
  return { outcome, guard };
}

/**
 * D1 has no hash function, so the fingerprint is the answer itself, spelled out exactly. Text goes
 * as hex because `quote` stops at a NUL, and because invalid UTF-8 would not survive the round trip.
 */
function fingerprint(query: string, width: number): string {
  const columns = columnNames(width);
  const cells = columns.map((c) => `iif(typeof(${c}) = 'text', 't' || hex(${c}), quote(${c}))`);
  return (
    `WITH _fling_read(${columns}) AS MATERIALIZED (${query}) ` +
    "SELECT part || ':' || group_concat(line, ';') AS piece FROM (" +
    `SELECT line, sum(length(line)) OVER (ROWS UNBOUNDED PRECEDING) / ${PIECE_BYTES} AS part ` +
    `FROM (SELECT concat_ws(',', ${cells}) AS line FROM _fling_read)) GROUP BY part`
  );
}

async function askColumnCount({ params }: Call, query: string): Promise<number> {
  const [probe = { sql: query, params }] = fitToLimits({
    sql: `SELECT * FROM (${query}) LIMIT 0`,
    params,
  });
  const [names] = await db
    .prepare(probe.sql)
    .bind(...probe.params)
    .raw({ columnNames: true });
  return names.length;
}
