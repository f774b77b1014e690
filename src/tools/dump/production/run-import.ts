// D1 can report a failure after an import has committed, and undoes a failed one by Time Travel, not
// by SQLite. So the file's first statement creates a marker table, its last ones replace that with
// another, and the marker that the database holds shows how far the import got.
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { readAll } from "../../../core/streams.js";
import { fromUtf8 } from "../../../core/text/encoding.js";
import { bookmarkAt, restoreCommand } from "../../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../../platforms/remote/production.js";
import { type Spooled, withSpooled } from "../../../platforms/remote/spool.js";
import { INCOMPLETE } from "../import.js";
import type { DumpStatement } from "../read.js";
import { fitStatement } from "./fit-statement.js";
import { type BeforeStart, type ImportAnswer, ingest } from "./ingest.js";

/** Between looks at a database that may still be changing. */
const PAUSES_MS = [250, 500, 1000];
const LARGEST_BATCH_BYTES = 4 * 1024 * 1024;

export type Statements = AsyncIterable<Pick<DumpStatement, "text">>;

type Progress = "none" | "part" | "all";
type Marks = Record<Exclude<Progress, "none">, string>;

/** Runs `first` and then `statements` in production, all or nothing. */
export function runImport(
  production: Production,
  first: readonly string[],
  statements: Statements,
  beforeStart?: BeforeStart,
): Promise<void> {
  const id = crypto.randomUUID().slice(0, 8);
  const marks = { part: `_fling_importing_${id}`, all: `_fling_imported_${id}` };
  const lines = (texts: readonly string[]): Buffer =>
    Buffer.from(texts.map((text) => `${text};\n`).join(""));
  async function* script(): AsyncGenerator<Uint8Array> {
    yield lines([
      "PRAGMA defer_foreign_keys = on",
      `CREATE TABLE ${marks.part} (unused)`,
      ...first,
    ]);
    for await (const { text } of statements) yield lines([...fitStatement(text)]);
    yield lines([`CREATE TABLE ${marks.all} (unused)`, `DROP TABLE ${marks.part}`]);
  }

  return withSpooled(script(), production.project.stateDir, async (file) => {
    const bookmark = await bookmarkAt(production);
    let answer = await ingest(production, file, beforeStart);
    let progress = await pollProgress(production, marks, answer);
    if (progress === "none" && needsOneTransaction(answer)) {
      if (file.size > LARGEST_BATCH_BYTES) throw tooLargeForBatch(answer);
      answer = await runAsBatch(production, file);
      progress = await pollProgress(production, marks, answer);
    }
    if (progress !== "all") throw failure(progress, answer, marks, bookmark);
    // An empty table that stays behind is no reason to report a failure.
    await production.DB.prepare(`DROP TABLE IF EXISTS ${marks.all}`)
      .run()
      .catch(() => {});
  });
}

/** How far the import got, once that has had a moment to stop changing. */
async function pollProgress(
  { DB }: Production,
  marks: Marks,
  answer: ImportAnswer,
): Promise<Progress> {
  const find = DB.prepare("SELECT name FROM sqlite_master WHERE name IN (?, ?)");
  for (const pauses = [...PAUSES_MS]; ; await sleep(pauses.shift())) {
    const found = await find
      .bind(marks.all, marks.part)
      .raw<[string]>()
      .catch((cause: unknown) => Promise.reject(inDoubt(messageOf(cause), marks, cause)));
    if (found.flat().includes(marks.all)) return "all";
    const progress = found.length > 0 ? "part" : "none";
    if (pauses.length === 0 || (progress === "none" && answer.hasEnded)) return progress;
  }
}

/** SQL that we could not put in order may give a row before the one that it refers to. */
function needsOneTransaction({ hasEnded, problem = "" }: ImportAnswer): boolean {
  return hasEnded && problem.includes("FOREIGN KEY constraint failed");
}

function tooLargeForBatch({ problem = "" }: ImportAnswer): FlingError {
  return new FlingError("IMPORT_FAILED", problem, {
    next: "The database is as it was before. A row refers to one that is missing, or that comes later. In a file of over 4 MiB, put each row after those that it refers to.",
  });
}

async function runAsBatch({ DB }: Production, file: Spooled): Promise<ImportAnswer> {
  const content = file.open();
  const sql = fromUtf8(content instanceof ReadableStream ? await readAll(content) : content);
  try {
    await DB.prepare(sql).run();
    return { hasEnded: true };
  } catch (error) {
    const reason = messageOf(error).split("\n")[0];
    return {
      problem: INCOMPLETE.detailOf(error) ?? `D1 refused the import: ${reason}`,
      hasEnded: codeOf(error) !== "OUTCOME_UNKNOWN",
    };
  }
}

function failure(
  progress: Progress,
  {
    problem = "D1 reported success, but the database does not hold the import.",
    hasEnded,
  }: ImportAnswer,
  marks: Marks,
  bookmark: string,
): FlingError {
  if (!hasEnded) return inDoubt(problem, marks);
  const next =
    progress === "none"
      ? "The database is as it was before."
      : `The database holds a part of the import, which D1 has not undone. To undo it: ${restoreCommand(bookmark)}`;
  return new FlingError("IMPORT_FAILED", problem, { next });
}

function inDoubt(problem: string, marks: Marks, cause?: unknown): FlingError {
  return new FlingError("IMPORT_FAILED", `Cannot tell how the import ended: ${problem}`, {
    next: `Look in a few minutes. It took effect if the database has the table ${marks.all}, which you can then drop, and in part if it has ${marks.part}.`,
    cause,
  });
}
