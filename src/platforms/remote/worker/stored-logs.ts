import { FlingError } from "../../../core/errors.js";
import { LOG_LEVELS, type LogEntry, type LogLevel } from "../../../modules/logs/entry.js";
import { type LogFilter, matcherFor } from "../../../modules/logs/filter.js";
import { refusalOf } from "../api/errors.js";
import type { LogsFilter, LogsPage, LogsQuery, StoredEvent } from "../api/shapes.js";
import type { Production } from "../production.js";

const KEPT_MS = 7 * 24 * 60 * 60 * 1000;
const PAGE_EVENTS = 1000;
/** Cloudflare's own record of a request, as opposed to what the app logged. */
const INVOCATION = "cf-worker-event";
/** A Worker that is stopped for one of these logs nothing, so only that record shows it. */
const LIMITS = new Map([
  ["exceededCpu", "CPU time"],
  ["exceededMemory", "memory"],
]);

/** The newest entries that Workers Logs has, oldest first. */
export async function readStored(
  production: Production,
  filter: LogFilter,
  limit: number,
): Promise<LogEntry[]> {
  const to = Date.now();
  const timeframe = { from: Math.max(filter.since?.getTime() ?? 0, to - KEPT_MS), to };
  if (limit === 0 || timeframe.from >= to) return [];
  const isWanted = matcherFor(filter);
  const isInRange = matcherFor({ ...filter, search: undefined });
  // Only flingkit's own entries hold its id of a request. Cloudflare's id leads from those to the rest.
  const requests = new Set<string>();
  const noteRequest = ({ message, requestId }: LogEntry): void => {
    if (requestId && message.startsWith(`[${filter.search}] `)) requests.add(requestId);
  };
  const matches = (entry: LogEntry): boolean =>
    requests.has(entry.requestId ?? "") ? isInRange(entry) : isWanted(entry);
  const read = async (
    filters: LogsFilter[],
    entriesOf: (event: StoredEvent) => LogEntry | LogEntry[],
  ): Promise<LogEntry[]> => {
    const found: LogEntry[] = [];
    for await (const events of pagesOf(production, timeframe, filters)) {
      const entries = events.flatMap(entriesOf);
      entries.forEach(noteRequest);
      if (found.push(...entries.filter(matches)) >= limit) break;
    }
    return found;
  };

  const newestFirst = await read([where("$metadata.type", "neq", INVOCATION)], toEntry);
  for (const outcome of LIMITS.keys()) {
    const stops = await read(
      [where("$metadata.type", "eq", INVOCATION), where("$workers.outcome", "eq", outcome)],
      ({ $workers, timestamp }) => describeStop($workers?.outcome, timestamp),
    );
    newestFirst.push(...stops);
  }
  return newestFirst
    .sort((a, b) => b.time.getTime() - a.time.getTime())
    .slice(0, limit)
    .reverse();
}

function where(key: string, operation: LogsFilter["operation"], value: string): LogsFilter {
  return { key, operation, type: "string", value };
}

/** Ends at a page with nothing new, so it also ends if the API ignores the offset. */
async function* pagesOf(
  { api, deployment }: Production,
  timeframe: LogsQuery["timeframe"],
  filters: LogsFilter[],
): AsyncGenerator<StoredEvent[]> {
  const seen = new Set<string>();
  for (let offset: string | undefined; ; ) {
    const json: LogsQuery = {
      queryId: "fling-logs",
      view: "events",
      // Or Cloudflare would keep the results of each query.
      dry: true,
      limit: PAGE_EVENTS,
      timeframe,
      parameters: { filters: [where("$metadata.service", "eq", deployment.worker), ...filters] },
      ...(offset && { offset, offsetDirection: "next" }),
    };
    const page = await api
      .call<LogsPage>("/workers/observability/telemetry/query", {
        method: "POST",
        json,
        isRead: true,
      })
      .catch((error: unknown) => Promise.reject(api.isLogin ? explainLoginLimit(error) : error));
    const events = (page.events?.events ?? []).filter(({ $metadata }) => !seen.has($metadata.id));
    if (events.length === 0) return;
    for (const { $metadata } of events) seen.add($metadata.id);
    offset = events.at(-1)?.$metadata.id;
    yield events;
  }
}

/** No scope of `wrangler login` covers stored logs, so logging in again would not help. */
function explainLoginLimit(cause: unknown): unknown {
  const refusal = refusalOf(cause);
  if (!refusal || !([401, 403].includes(refusal.status) || refusal.has(10000))) return cause;
  const problem = "A `wrangler login` can --follow new logs, but may not read stored ones.";
  return new FlingError("PERMISSION_MISSING", problem, {
    next: 'For past entries, set CLOUDFLARE_API_TOKEN to a token with "Workers Observability: Edit", from https://dash.cloudflare.com/profile/api-tokens.',
    cause,
  });
}

/** An entry for a request that ended by passing a limit, and none for any other. */
export function describeStop(outcome: string | undefined, timestamp: number): LogEntry[] {
  const limit = LIMITS.get(outcome ?? "");
  const message = `Cloudflare stopped the Worker: it passed its limit on ${limit}.`;
  return limit ? [{ time: new Date(timestamp), level: "error", message }] : [];
}

function toEntry({ timestamp, source, $metadata: meta }: StoredEvent): LogEntry {
  return {
    time: new Date(timestamp),
    level: toLevel(meta.level ?? (meta.error && "error")),
    // An object that was logged alone is stored as fields, with no message.
    message:
      meta.message ??
      meta.error ??
      (typeof source === "string" ? source : JSON.stringify(source ?? "")),
    ...(meta.requestId && { requestId: meta.requestId }),
  };
}

export function toLevel(given: string | undefined): LogLevel {
  return LOG_LEVELS.find((level) => level === given) ?? "info";
}
