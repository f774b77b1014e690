import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Project } from "../../core/project/project.js";
import type { LogEntry } from "../../modules/logs/entry.js";
import { type LogFilter, matcherFor } from "../../modules/logs/filter.js";
import type { LogSource } from "../../modules/logs/source.js";
import { LOCK_TIMEOUT_MS } from "../../platforms/node/sqlite/connection.js";
import { LogStore, logsPath } from "./store.js";

const POLL_MS = 200;

interface Page {
  readonly entries: LogEntry[];
  readonly lastId: number;
}

/** The logs that `dev` and `start` keep on the disk. Reading needs no server, and makes no file. */
export function localLogs(project: Project): LogSource {
  const path = logsPath(project);
  return {
    read: async (filter, limit) => readPage(path, filter, limit, 0).entries,
    async *follow(filter, limit, signal) {
      let page = readPage(path, filter, limit, 0);
      for (;;) {
        yield* page.entries;
        await sleep(POLL_MS, undefined, { signal }).catch(() => {});
        if (signal?.aborted) return;
        page = readPage(path, filter, Number.POSITIVE_INFINITY, page.lastId);
      }
    },
  };
}

// The file is opened anew each time, since it may be made or deleted while it is being followed.
function readPage(path: string, filter: LogFilter, limit: number, after: number): Page {
  if (!existsSync(path)) return { entries: [], lastId: 0 };
  const store = new LogStore(path, LOCK_TIMEOUT_MS);
  try {
    const lastId = store.lastId();
    const matches = matcherFor(filter);
    const entries: LogEntry[] = [];
    for (const entry of store.newestFirst(after > lastId ? 0 : after, lastId, filter.since)) {
      if (entries.length >= limit) break;
      if (matches(entry)) entries.push(entry);
    }
    return { entries: entries.reverse(), lastId };
  } finally {
    store.close();
  }
}
