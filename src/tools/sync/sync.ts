import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { inspect } from "../../core/streams.js";
import type { Entry, Side } from "./side.js";

const PARALLEL_COPIES = 4;

/** Failures that the next file would meet too. */
const FATAL = ["S3_FAILED", "S3_UNREACHABLE", "S3_KEYS_MISSING", "ENOSPC"];

export interface SyncPlan {
  readonly copy: { name: string; size: number }[];
  /** What only the target has. */
  readonly extra: string[];
  readonly unchanged: number;
}

export interface CopyReport {
  readonly copied: string[];
  readonly failed: { name: string; reason: string }[];
}

/** Compares two sides. It keeps no state, so a sync that was cut short resumes by being run again. */
export async function planSync(source: Side, target: Side): Promise<SyncPlan> {
  const [from, to] = await Promise.all([source.entries(), target.entries()]);
  const changed = await mapConcurrently([...from], PARALLEL_COPIES, async ([name, entry]) => {
    const existing = to.get(name);
    // One that cannot be read for the comparison fails again, and is reported, as it is copied.
    const isSame = existing && (await matches(entry, existing, target).catch(() => false));
    return isSame ? [] : [{ name, size: entry.size }];
  });
  const copy = changed.flat();
  const extra = [...to.keys()].filter((name) => !from.has(name));
  return { copy, extra, unchanged: from.size - copy.length };
}

async function matches(source: Entry, copy: Entry, { keepsTimes }: Side): Promise<boolean> {
  if (source.size !== copy.size) return false;
  if (source.md5 && copy.md5) return (await source.md5()) === (await copy.md5());
  const lead = copy.modified.getTime() - source.modified.getTime();
  // S3 gives a time to the second in one reply, and to the millisecond in another.
  return keepsTimes ? Math.abs(lead) < 1000 : lead >= 0;
}

/** Copies what the plan says. One file's failure does not stop the others. */
export async function copyPlanned(
  source: Side,
  target: Side,
  plan: SyncPlan,
  onBytes: (count: number) => void = () => {},
): Promise<CopyReport> {
  const report: CopyReport = { copied: [], failed: [] };
  await mapConcurrently(plan.copy, PARALLEL_COPIES, async ({ name }) => {
    try {
      const item = await source.read(name);
      if (!item) return;
      const body = inspect(item.body, { chunk: (bytes) => onBytes(bytes.length) });
      await target.write(name, { ...item, body }).finally(() => body.cancel().catch(() => {}));
      report.copied.push(name);
    } catch (error) {
      if (FATAL.includes(codeOf(error) ?? "")) throw error;
      const reason = messageOf(error);
      const hasNext = error instanceof FlingError && error.next;
      report.failed.push({ name, reason: hasNext ? (reason.split("\n")[0] ?? reason) : reason });
    }
  });
  return report;
}
