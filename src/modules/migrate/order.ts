import type { MigrationFile } from "../../core/runtime/host.js";

type Ordered = Pick<MigrationFile, "name" | "drizzle">;

const DIGITS = 24;
/** A version such as `20270131` or `2027-01-31-093000`. */
const DATE = /^(?:19|20)\d\d[-_]?[01]\d[-_]?[0-3]\d(?:[-_]?\d{4,9})?(?!\d)/;

/** By code unit, so that the order is the same in every locale. */
export function compareNames(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/**
 * Puts migrations in the order that they run. Files go by their numbers, and a folder's by its
 * journal if it has one. Names given in code go by code unit, since apps rely on that.
 */
export function inRunningOrder<T extends Ordered>(
  folders: readonly (readonly T[])[],
  named: readonly T[],
): T[] {
  const byName = (a: T, b: T): number => compareNames(a.name, b.name);
  const byNumber = (a: T, b: T): number => compareNames(numericKey(a.name), numericKey(b.name));
  const alphabetic = folders.flat().sort(byName);
  const files = [...alphabetic].sort(byNumber);
  // Names from code are placed alphabetically, unless the files' numeric order differs from that.
  const compare = files.every((file, at) => file === alphabetic[at]) ? byName : byNumber;

  const waiting = [...named].sort(byName);
  const merged: T[] = [];
  for (const file of files) {
    while (waiting[0] && compare(waiting[0], file) < 0) merged.push(...waiting.splice(0, 1));
    merged.push(file);
  }
  return folders.reduce<T[]>(inJournalOrder, [...merged, ...waiting]);
}

/** Sorts a folder's files by its journal, within the positions that they already hold. */
function inJournalOrder<T extends Ordered>(all: T[], folder: readonly T[]): T[] {
  const listed = folder
    .filter(({ drizzle }) => drizzle?.position !== undefined)
    .sort((a, b) => (a.drizzle?.position ?? 0) - (b.drizzle?.position ?? 0));
  const moving = new Set<T>(listed);
  return all.map((each) => (moving.has(each) ? (listed.shift() ?? each) : each));
}

/** Text whose order is that of the numbers in a name. */
function numericKey(name: string): string {
  // Flyway runs its repeatable files last, and `V1__a` before `V1_1__b`.
  const plain = name.replace(/^R__/, "~").replace(/^(V\d[\d._]*?)__/, "$1 ");
  // A date with a time is no later than every date without one.
  const dated = plain.replace(DATE, (date) => date.replace(/\D/g, "").padEnd(DIGITS, "0"));
  return dated.replace(/\d+/g, (digits) => digits.padStart(DIGITS, "0"));
}
