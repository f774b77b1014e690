import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { unquote } from "../../../core/r2/conditions.js";
import { textOf } from "../../../platforms/remote/api/client.js";
import { unreachable } from "../../../platforms/remote/api/errors.js";
import type { ImportRequest, ImportState } from "../../../platforms/remote/api/shapes.js";
import type { Production } from "../../../platforms/remote/production.js";
import type { Spooled } from "../../../platforms/remote/spool.js";
import { httpTransport } from "../../../platforms/s3/http-transport.js";
import { INCOMPLETE } from "../import.js";

const POLL_MS = 500;

/** What D1 said of an import. None of it shows what the database holds. */
export interface ImportAnswer {
  readonly problem?: string;
  /** False if we lost sight of the import, which may be running or have yet to start. */
  readonly hasEnded: boolean;
}

/** Called after the upload, which can take minutes, so that a bookmark has the writes of that time. */
export type BeforeStart = () => Promise<void>;

/** Hands a file to D1 and waits. It throws only if the import cannot have started. */
export async function ingest(
  { api, databasePath }: Production,
  file: Spooled,
  beforeStart?: BeforeStart,
): Promise<ImportAnswer> {
  const call = (json: ImportRequest): Promise<ImportState> =>
    api.call(`${databasePath}/import`, { method: "POST", json, isRead: json.action === "poll" });
  const etag = file.md5;
  let state: ImportState | undefined;
  let isUploaded = false;
  let isRunning = false;
  try {
    // For a file that it already has, D1 asks for no upload and starts at once.
    state = await call({ action: "init", etag });
    if (state.upload_url) {
      await upload(state.upload_url, file);
      await beforeStart?.();
      isUploaded = true;
      state = await call({ action: "ingest", etag, filename: state.filename ?? "" });
    }
    isRunning = true;
    for (let bookmark = ""; state.status !== "complete"; ) {
      if (state.success === false || state.status === "error") {
        const reason = state.error ?? state.errors?.join("; ");
        const problem = INCOMPLETE.detailOf(reason) ?? `D1 refused the import: ${reason}`;
        return { problem, hasEnded: true };
      }
      await sleep(POLL_MS);
      bookmark = state.at_bookmark ?? bookmark;
      state = await call({ action: "poll", current_bookmark: bookmark });
    }
    return { hasEnded: true };
  } catch (error) {
    const isOutOfSight = isRunning || codeOf(error) === "OUTCOME_UNKNOWN";
    // A refusal of the request to start does not prove that the file never ran.
    const wasRefused = isUploaded && codeOf(error) === "CLOUDFLARE_FAILED";
    if (!isOutOfSight && !wasRefused) throw error;
    return { problem: messageOf(error).split("\n")[0], hasEnded: !isOutOfSight };
  }
}

async function upload(url: string, { size, md5, open }: Spooled): Promise<void> {
  const headers = new Headers({ "content-length": String(size) });
  const reply = await httpTransport(url, { method: "PUT", headers, body: open() }).catch(
    (cause: unknown) => Promise.reject(unreachable(new URL(url).host, cause)),
  );
  await textOf(reply);
  if (reply.status === 200 && unquote(reply.headers.get("etag") ?? "") === md5) return;
  const problem = `The SQL did not reach Cloudflare intact (HTTP ${reply.status}).`;
  throw new FlingError("IMPORT_FAILED", problem, { next: "The database is as it was before." });
}
