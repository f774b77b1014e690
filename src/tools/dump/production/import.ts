// Other tools write tables in an order, and in ways, that D1 refuses. So a dump first takes a trip
// through a SQLite file, which mends that, and finds a bad dump before production is touched.
import { setTimeout as sleep } from "node:timers/promises";
import { FlingError, messageOf } from "../../../core/errors.js";
import { unquote } from "../../../core/r2/conditions.js";
import { foldName } from "../../../core/sql/ddl.js";
import { Schema } from "../../../modules/migrate/plan/schema.js";
import { textOf } from "../../../platforms/remote/api/client.js";
import { unreachable } from "../../../platforms/remote/api/errors.js";
import type { Production } from "../../../platforms/remote/production.js";
import { type Spooled, withSpooled } from "../../../platforms/remote/spool.js";
import { httpTransport } from "../../../platforms/s3/http-transport.js";
import { databaseAsSql } from "../../import/source.js";
import { INCOMPLETE } from "../checks.js";
import { type Dump, loadDump } from "../import.js";
import { type DumpStatement, readDump } from "../read.js";
import { dropAll } from "./drop-all.js";
import { fitStatement } from "./fit-statement.js";
import { stages, withStagingFile } from "./staging.js";

const POLL_MS = 500;

type Statements = AsyncIterable<Pick<DumpStatement, "text">>;

/** What each call of D1's import answers with. */
interface ImportState {
  upload_url?: string;
  filename?: string;
  success?: boolean;
  status?: "active" | "complete" | "error";
  at_bookmark?: string;
  error?: string;
  errors?: string[];
}

/** Loads SQL into production, all or nothing. Gives the number of statements that it read. */
export async function importDump(
  production: Production,
  { name, read }: { name: string; read(): AsyncIterable<DumpStatement> },
  { replaces }: { replaces: boolean },
): Promise<number> {
  if (replaces) return replaceWithDumpIn(production, { name, statements: read() });
  const { total, hasDrops, droppedTables } = await survey(read());
  await assertNoCascade(production, name, droppedTables);
  await withStagingFile(production, async (file) => {
    // SQL that builds on what production holds cannot be staged, and goes as it is.
    const isStaged = !hasDrops && (await stages(file, { name, statements: read() }));
    await runImport(production, [], isStaged ? statementsOf(file) : read());
  });
  return total;
}

/** Puts a dump in the production database's place, all or nothing. */
export function replaceWithDumpIn(production: Production, dump: Dump): Promise<number> {
  return withStagingFile(production, async (file) => {
    const total = await loadDump(file, dump);
    await runImport(production, await dropAll(production.DB), statementsOf(file));
    return total;
  });
}

interface Survey {
  total: number;
  hasDrops: boolean;
  /** By folded name. */
  readonly droppedTables: Set<string>;
}

async function survey(statements: AsyncIterable<DumpStatement>): Promise<Survey> {
  const found: Survey = { total: 0, hasDrops: false, droppedTables: new Set() };
  for await (const { action } of statements) {
    found.total++;
    if (action.kind !== "drop") continue;
    found.hasDrops = true;
    if (action.type === "TABLE") found.droppedTables.add(foldName(action.name));
  }
  return found;
}

/** A local import has foreign keys off. D1 cannot, so there the same drop would take rows along. */
async function assertNoCascade(
  { DB }: Production,
  name: string,
  dropped: Set<string>,
): Promise<void> {
  if (dropped.size === 0) return;
  const schema = await Schema.read(DB);
  for (const table of dropped) {
    const { child } =
      schema.deleteRulesTo(table).find((each) => !dropped.has(foldName(each.child.name))) ?? {};
    if (!child) continue;
    throw new FlingError(
      "IMPORT_FAILED",
      `${name} drops ${table}, which on D1 deletes or unlinks rows of ${child.name}.`,
      { next: "Nothing was changed. Make the change in a migration, which keeps those rows." },
    );
  }
}

function statementsOf(file: string): Statements {
  return readDump(databaseAsSql(file), "The database");
}

/** Runs statements that build on what production holds, all or nothing. */
export function addToProduction(production: Production, statements: Statements): Promise<void> {
  return runImport(production, [], statements);
}

/**
 * D1's word is not enough: a poll can report a failure after the file has committed. So the file's
 * last statement leaves a receipt, and the database itself says whether it is there.
 */
function runImport(production: Production, first: string[], statements: Statements): Promise<void> {
  const receipt = `_fling_imported_${crypto.randomUUID().slice(0, 8)}`;
  async function* script(): AsyncGenerator<Uint8Array> {
    for (const text of ["PRAGMA defer_foreign_keys = on", ...first])
      yield Buffer.from(`${text};\n`);
    for await (const { text } of statements) {
      for (const part of fitStatement(text)) yield Buffer.from(`${part};\n`);
    }
    yield Buffer.from(`CREATE TABLE ${receipt} (unused);\n`);
  }
  return withSpooled(script(), production.project.stateDir, async (file) => {
    const refusal = await ingest(production, file);
    if (await takeReceipt(production, receipt)) return;
    throw importFailed(
      refusal ?? "D1 reported success, but the database does not hold the import.",
    );
  });
}

async function takeReceipt({ DB }: Production, receipt: string): Promise<boolean> {
  try {
    const found = DB.prepare("SELECT 1 FROM sqlite_master WHERE name = ?").bind(receipt);
    if (!(await found.first())) return false;
  } catch (cause) {
    throw new FlingError("IMPORT_FAILED", `Cannot tell how the import ended: ${messageOf(cause)}`, {
      next: `It took effect if the database has the table ${receipt}, which you can then drop.`,
      cause,
    });
  }
  // An empty table that stays behind is no reason to report a failure.
  await DB.prepare(`DROP TABLE IF EXISTS ${receipt}`)
    .run()
    .catch(() => {});
  return true;
}

/** Hands a file to D1 and waits. Gives D1's complaint, if it has one. */
async function ingest(
  { api, databasePath }: Production,
  file: Spooled,
): Promise<string | undefined> {
  const call = (json: { action: string } & Record<string, unknown>): Promise<ImportState> =>
    api.call(`${databasePath}/import`, { method: "POST", json, isRead: json.action === "poll" });

  // For a file that it already has, D1 asks for no upload and starts at once.
  let state = await call({ action: "init", etag: file.md5 });
  if (state.upload_url) {
    await upload(state.upload_url, file);
    state = await call({ action: "ingest", etag: file.md5, filename: state.filename });
  }
  while (state.status !== "complete") {
    if (state.success === false || state.status === "error") {
      const reason = state.error ?? state.errors?.join("; ");
      return INCOMPLETE.detailOf(reason) ?? `D1 refused the import: ${reason}`;
    }
    await sleep(POLL_MS);
    state = await call({ action: "poll", current_bookmark: state.at_bookmark });
  }
  return undefined;
}

async function upload(url: string, { size, md5, open }: Spooled): Promise<void> {
  const headers = new Headers({ "content-length": String(size) });
  const reply = await httpTransport(url, { method: "PUT", headers, body: open() }).catch(
    (cause: unknown) => Promise.reject(unreachable(new URL(url).host, cause)),
  );
  await textOf(reply);
  if (reply.status === 200 && unquote(reply.headers.get("etag") ?? "") === md5) return;
  throw importFailed(`The SQL did not reach Cloudflare intact (HTTP ${reply.status}).`);
}

function importFailed(problem: string): FlingError {
  return new FlingError("IMPORT_FAILED", problem, { next: "The database is as it was before." });
}
