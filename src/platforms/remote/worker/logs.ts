import { format } from "node:util";
import { codeOf, messageOf } from "../../../core/errors.js";
import { LOG_LEVELS, type LogEntry, type LogLevel } from "../../../modules/logs/entry.js";
import { type LogFilter, matcherFor } from "../../../modules/logs/filter.js";
import type { LogSource } from "../../../modules/logs/source.js";
import type { Production } from "../production.js";
import { startTail, type TailEvent } from "./tail.js";

const KEPT_MS = 7 * 24 * 60 * 60 * 1000;
const PAGE_EVENTS = 1000;
/** Cloudflare's own record of a request, as opposed to what the app logged. */
const INVOCATION = "cf-worker-event";

interface StoredEvent {
  timestamp: number;
  source?: unknown;
  $metadata: { id: string; level?: string; message?: string; error?: string; requestId?: string };
}

/** The deployed app's logs: from Workers Logs for the past, and from a tail for what follows. */
export function deployedLogs(production: Production): LogSource {
  return {
    read: (filter, limit) => readStored(production, filter, limit),
    async *follow(filter, limit, signal) {
      // First, so that nothing falls between the two.
      const tail = startTail(production, signal);
      try {
        const past = await readStored(production, filter, limit).catch(withoutPast);
        yield* past;
        const matches = matcherFor(filter);
        const seen = new Set(past.map(identityOf));
        for await (const event of tail.events) {
          yield* entriesOf(event).filter((entry) => matches(entry) && !seen.has(identityOf(entry)));
        }
      } finally {
        tail.stop();
      }
    },
  };
}

async function readStored(
  { api, deployment }: Production,
  filter: LogFilter,
  limit: number,
): Promise<LogEntry[]> {
  const to = Date.now();
  const query = {
    queryId: "fling-logs",
    view: "events",
    limit: PAGE_EVENTS,
    timeframe: { from: Math.max(filter.since?.getTime() ?? 0, to - KEPT_MS), to },
    parameters: {
      filters: [
        { key: "$metadata.service", operation: "eq", type: "string", value: deployment.worker },
        { key: "$metadata.type", operation: "neq", type: "string", value: INVOCATION },
      ],
    },
  };
  const matches = matcherFor(filter);
  const newestFirst: LogEntry[] = [];
  let offset: string | undefined;
  while (newestFirst.length < limit && query.timeframe.from < to) {
    const json = { ...query, ...(offset && { offset, offsetDirection: "next" }) };
    const page = await api.call<{ events?: { events?: StoredEvent[] } }>(
      "/workers/observability/telemetry/query",
      { method: "POST", json, isRead: true },
    );
    const events = page.events?.events ?? [];
    const last = events.at(-1)?.$metadata.id;
    if (last === undefined || last === offset) break;
    newestFirst.push(...events.map(toEntry).filter(matches));
    offset = last;
  }
  return newestFirst.slice(0, limit).reverse();
}

// A tail needs another permission than the stored logs do, and is of use by itself.
function withoutPast(error: unknown): LogEntry[] {
  if (codeOf(error) !== "PERMISSION_MISSING") throw error;
  console.warn(`Showing new entries only. ${messageOf(error)}`);
  return [];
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

function entriesOf({ logs = [], exceptions = [] }: TailEvent): LogEntry[] {
  return [
    ...logs.map(({ timestamp, level, message }) => ({
      time: new Date(timestamp),
      level: toLevel(level),
      message: format(...[message].flat()),
    })),
    ...exceptions.map(({ timestamp, name, message }) => ({
      time: new Date(timestamp),
      level: toLevel("error"),
      message: `${name}: ${message}`,
    })),
  ];
}

function toLevel(given: string | undefined): LogLevel {
  return LOG_LEVELS.find((level) => level === given) ?? "info";
}

function identityOf({ time, message }: LogEntry): string {
  return `${time.getTime()} ${message}`;
}
