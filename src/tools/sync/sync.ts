import { createHash } from "node:crypto";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { inspect } from "../../core/streams.js";
import type { Entry, Item, Side } from "./side.js";

const PARALLEL_COPIES = 4;

/** Failures that the next file would meet too. */
const FATAL = ["S3_FAILED", "S3_UNREACHABLE", "S3_KEYS_MISSING", "ENOSPC"];

export interface SyncPlan {
  readonly copy: { name: string; size: number }[];
  /** What only the target has. Nothing that the source passed over counts as absent from it. */
  readonly extra: string[];
  readonly unchanged: number;
  /** What could not even be listed. */
  readonly failed: CopyReport["failed"];
}

export interface CopyReport {
  readonly copied: string[];
  readonly failed: { name: string; reason: string }[];
}

/** Compares two sides. It keeps no state, so a sync that was cut short resumes by being run again. */
export async function planSync(source: Side, target: Side): Promise<SyncPlan> {
  const [{ entries: from, skipped }, { entries: to, skipped: hidden }] = await Promise.all([
    source.list(),
    target.list(),
  ]);
  const changed = await mapConcurrently([...from], PARALLEL_COPIES, async ([name, entry]) => {
    const existing = to.get(name);
    // One that cannot be read for the comparison fails again, and is reported, as it is copied.
    const isSame = existing && (await matches(entry, existing, target).catch(() => false));
    return isSame && !existing.isDamaged?.() ? [] : [{ name, size: entry.size }];
  });
  const copy = changed.flat();
  const passedOver = new Set(skipped.map(({ name }) => name));
  const extra = [...to.keys()].filter((name) => !from.has(name) && !liesIn(passedOver, name));
  const failed = [...skipped, ...hidden].flatMap(({ name, failure }) =>
    failure ? [{ name, reason: failure }] : [],
  );
  return { copy, extra, unchanged: from.size - copy.length, failed };
}

function liesIn(names: ReadonlySet<string>, name: string): boolean {
  const parts = name.split("/");
  return parts.some((_, at) => names.has(parts.slice(0, at + 1).join("/")));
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
  const report: CopyReport = { copied: [], failed: [...plan.failed] };
  await mapConcurrently(plan.copy, PARALLEL_COPIES, async ({ name }) => {
    try {
      const item = await source.read(name);
      if (!item) return;
      await copyItem(item, target, name, onBytes);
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

/** Checks the content on its way, so that a damaged source never replaces a sound copy. */
async function copyItem(
  item: Item,
  target: Side,
  name: string,
  onBytes: (count: number) => void,
): Promise<void> {
  const hash = createHash("md5");
  const read = { size: 0, md5: "" };
  const assertSame = (other: Pick<Item, "size" | "md5">, problem: string): void => {
    if (other.size !== read.size || (other.md5 ?? read.md5) !== read.md5)
      throw new FlingError("SYNC_INCOMPLETE", problem);
  };
  const body = inspect(item.body, {
    chunk(bytes) {
      hash.update(bytes);
      read.size += bytes.length;
      onBytes(bytes.length);
    },
    end() {
      read.md5 = hash.digest("hex");
      assertSame(item, "It is damaged, or changed while it was read.");
    },
  });
  const stored = await target
    .write(name, { ...item, body })
    .finally(() => body.cancel().catch(() => {}));
  // A store need not read a body that it knows to be empty.
  if (item.size > 0) assertSame(stored, "The copy differs from what was sent.");
}
