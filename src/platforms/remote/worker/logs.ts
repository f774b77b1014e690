import { format } from "node:util";
import { codeOf, messageOf } from "../../../core/errors.js";
import { log } from "../../../core/runtime/log.js";
import type { LogEntry } from "../../../modules/logs/entry.js";
import { matcherFor } from "../../../modules/logs/filter.js";
import type { LogSource } from "../../../modules/logs/source.js";
import type { Production } from "../production.js";
import { describeStop, readStored, toLevel } from "./stored-logs.js";
import { startTail, type TailEvent } from "./tail.js";

/** The deployed app's logs: from Workers Logs for the past, and from a tail for what follows. */
export function deployedLogs(production: Production): LogSource {
  return {
    read: (filter, limit) => readStored(production, filter, limit),
    async *follow(filter, limit, signal) {
      // First, so that nothing falls between the two.
      const tail = startTail(production, signal);
      try {
        const past = (await readStored(production, filter, limit).catch(withoutPast)) ?? [];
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
export function withoutPast(error: unknown): undefined {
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
