// Other tools write tables in an order, and in ways, that D1 refuses. So a dump first takes a trip
// through a SQLite file, which mends that, and finds a bad dump before production is touched.
import { setTimeout as sleep } from "node:timers/promises";
import { FlingError } from "../../../core/errors.js";
import { unquote } from "../../../core/r2/conditions.js";
import { textOf } from "../../../platforms/remote/api/client.js";
import { unreachable } from "../../../platforms/remote/api/errors.js";
import type { Production } from "../../../platforms/remote/production.js";
import { type Spooled, withSpooled } from "../../../platforms/remote/spool.js";
import { httpTransport } from "../../../platforms/s3/http-transport.js";
import { exportDatabase } from "../export.js";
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
  const { total, hasDrops } = await survey(read());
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

async function survey(
  statements: AsyncIterable<DumpStatement>,
): Promise<{ total: number; hasDrops: boolean }> {
  const found = { total: 0, hasDrops: false };
  for await (const { action } of statements) {
    found.total++;
    found.hasDrops ||= action.kind === "drop";
  }
  return found;
}

function statementsOf(file: string): Statements {
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const text of exportDatabase(file)) if (text) yield Buffer.from(text);
  }
  return readDump(bytes(), "The database");
}

function runImport(production: Production, first: string[], statements: Statements): Promise<void> {
  async function* script(): AsyncGenerator<Uint8Array> {
    for (const text of ["PRAGMA defer_foreign_keys = on", ...first])
      yield Buffer.from(`${text};\n`);
    for await (const { text } of statements) {
      for (const part of fitStatement(text)) yield Buffer.from(`${part};\n`);
    }
  }
  return withSpooled(script(), production.project.stateDir, (file) => ingest(production, file));
}

async function ingest({ api, databasePath }: Production, file: Spooled): Promise<void> {
  const call = (json: { action: string } & Record<string, unknown>): Promise<ImportState> =>
    api.call(`${databasePath}/import`, { method: "POST", json, isRead: json.action === "poll" });

  // For a file that it has seen before, D1 asks for no upload and starts at once.
  let state = await call({ action: "init", etag: file.md5 });
  if (state.upload_url) {
    await upload(state.upload_url, file);
    state = await call({ action: "ingest", etag: file.md5, filename: state.filename });
  }
  while (state.status !== "complete") {
    if (state.success === false || state.status === "error") {
      throw importFailed(`D1 refused the import: ${state.error ?? state.errors?.join("; ")}`);
    }
    await sleep(POLL_MS);
    state = await call({ action: "poll", current_bookmark: state.at_bookmark });
  }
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
