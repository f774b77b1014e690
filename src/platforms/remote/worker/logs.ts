import { createInterface } from "node:readline";
import { format } from "node:util";
import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { log } from "../../../core/runtime/log.js";
import type { LogEntry } from "../../../modules/logs/entry.js";
import { matcherFor } from "../../../modules/logs/filter.js";
import type { LogSource } from "../../../modules/logs/source.js";
import type { Production } from "../production.js";
import { startWrangler } from "../wrangler.js";
import { describeStop, readStored, toLevel } from "./stored-logs.js";

/** The deployed app's logs: from Workers Logs for the past, and from a tail for what follows. */
export function deployedLogs(production: Production): LogSource {
  return {
    read: (filter, limit) => readStored(production, filter, limit),
    async *follow(filter, limit, signal) {
      // The tail starts before the stored logs are read, so that no entry is missed.
      const tail = startTail(production, signal);
      try {
        const past = (await readStored(production, filter, limit).catch(warnOfNoStoredLogs)) ?? [];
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

/** Says that the stored logs are out of reach, or rethrows. A tail needs another permission. */
export function warnOfNoStoredLogs(error: unknown): undefined {
  if (codeOf(error) !== "PERMISSION_MISSING") throw error;
  log.warn(`Showing new entries only. ${messageOf(error)}`);
}

function entriesOf({ logs = [], exceptions = [], outcome, eventTimestamp }: TailEvent): LogEntry[] {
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
    ...describeStop(outcome, eventTimestamp ?? Date.now()),
  ];
}

function identityOf({ time, message }: LogEntry): string {
  return `${time.getTime()} ${message}`;
}

/** What one invocation of the Worker logged and threw. */
interface TailEvent {
  outcome?: string;
  eventTimestamp?: number;
  logs?: { timestamp: number; level: string; message: unknown }[];
  exceptions?: { timestamp: number; name: string; message: string }[];
}

interface Tail {
  readonly events: AsyncIterable<TailEvent>;
  stop(): void;
}

/** Starts `wrangler tail`. Events wait until they are read. */
function startTail({ project, deployment, wranglerEnv }: Production, signal?: AbortSignal): Tail {
  const args = ["tail", deployment.worker, "--format", "json"];
  const { stdout, ended, stop } = startWrangler(project, args, { env: wranglerEnv });
  signal?.addEventListener("abort", stop);
  const lines = createInterface({ input: stdout })[Symbol.asyncIterator]();

  // Each event is indented JSON, so only its own braces stand at the start of a line.
  async function* events(): AsyncGenerator<TailEvent> {
    let json = "";
    for await (const line of lines) {
      json = line === "{" ? line : json + line;
      if (line === "}") yield JSON.parse(json);
    }
    if (signal?.aborted) return;
    await ended;
    throw new FlingError("TAIL_ENDED", "Cloudflare ended the stream of logs.", {
      next: "Run the command again.",
    });
  }
  return { events: events(), stop };
}
