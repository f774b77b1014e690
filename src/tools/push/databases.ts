// What a push says about its databases. Databases with the same news share a line.

import { withBindingFlag } from "../../core/bindings/names.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { bookmarkAt, restoreCommand } from "../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../platforms/remote/production.js";
import type { PendingMigrations } from "./migrations.js";

/** A database, with D1's name for its state just before the upload. */
export interface Bookmarked extends PendingMigrations {
  readonly bookmark: string;
}

export interface Outcome extends Bookmarked {
  /** Missing if the database could not be asked. */
  readonly applied?: readonly string[];
  /** What to say of a function that stopped halfway. */
  readonly unfinished?: string;
}

const MOST_NAMED = 4;

/** The databases that a push bookmarks and checks: the first, and those that it migrates. */
export async function bookmarkDatabases(
  production: Production,
  reviews: readonly PendingMigrations[],
): Promise<Bookmarked[]> {
  const bookmarked: Bookmarked[] = [];
  for (const review of reviews.filter(({ names }, at) => at === 0 || names.length > 0))
    bookmarked.push({ ...review, bookmark: await bookmarkAt(production.named(review.db)) });
  return bookmarked;
}

export function describeBookmark(production: Production, { db, bookmark }: Bookmarked): string {
  return `The database${isAlone(production) ? "" : ` ${db}`} before this push is bookmark ${bookmark}.`;
}

export function describePending(
  production: Production,
  reviews: readonly PendingMigrations[],
): string[] {
  const lines = grouped(production, reviews, ({ names }) =>
    names.length > 0 ? [names.join(", ")] : [],
  );
  if (lines.length === 0) return ["No migration is pending."];
  return lines.map(([names, where]) => `Pending migrations${where}: ${names}`);
}

/** For a database whose tables were made another way, as by `wrangler d1 execute`. */
export function describeUnrecorded(
  production: Production,
  reviews: readonly PendingMigrations[],
): string[] {
  return reviews
    .filter(({ isUnrecorded }) => isUnrecorded)
    .map(({ db, names }) => {
      const which = isAlone(production) ? undefined : db;
      return withBindingFlag(
        `The database${which ? ` ${which}` : ""} has tables, but no record of a migration. If it already has what a pending one does, record that with a command such as \`fling db migrate --prod${envFlag()} --mark-applied ${names[0]}\`, or it runs again.`,
        which,
      );
    });
}

export function describeDrops(
  production: Production,
  reviews: readonly PendingMigrations[],
): string[] {
  return grouped(production, reviews, ({ drops }) => drops).map((parts) => parts.join(""));
}

/** What a failed push did to the databases, and how to undo it. */
export function describeOutcomes(production: Production, outcomes: readonly Outcome[]): string[] {
  if (outcomes.length === 0) return [];
  // A migration that is a function may have failed halfway.
  const failed = outcomes.find(({ names, applied }) => applied?.length !== names.length);
  const touched = outcomes.filter((each) => each === failed || each.applied?.length !== 0);
  return [
    ...grouped(production, outcomes, (each) =>
      each.unfinished && !each.applied?.length ? [] : [describeApplied(each)],
    ).map(([text, where]) => text.replace("{where}", () => where)),
    ...outcomes.flatMap(({ unfinished }) => unfinished ?? []),
    `To put ${isAlone(production) ? "the" : "a"} database back as it was before this push, losing every write since:`,
    ...touched.map(
      ({ db, bookmark }) =>
        `  ${restoreCommand(bookmark)}${isAlone(production) ? "" : ` --binding ${db}`}`,
    ),
  ];
}

function describeApplied({ applied }: Outcome): string {
  if (!applied)
    return `\`fling db status --prod${envFlag()}\` shows which migrations were applied{where}.`;
  return applied.length > 0
    ? `These migrations were applied{where}, and stay: ${applied.join(", ")}.`
    : "No migration was completed{where}.";
}

/** Each text once, with words such as " in A and B". An app with one database needs none. */
function grouped<Item extends { db: string }>(
  production: Production,
  items: readonly Item[],
  textsOf: (item: Item) => readonly string[],
): [text: string, where: string][] {
  const groups = new Map<string, string[]>();
  for (const item of items)
    for (const text of textsOf(item)) groups.set(text, [...(groups.get(text) ?? []), item.db]);
  return [...groups].map(([text, names]) => [
    text,
    isAlone(production) ? "" : ` in ${nameSome(names)}`,
  ]);
}

export function nameSome(names: readonly string[]): string {
  const rest = names.length - MOST_NAMED;
  const some = rest > 1 ? [...names.slice(0, MOST_NAMED), `${rest} more`] : names;
  return new Intl.ListFormat("en-GB").format(some);
}

function isAlone({ bindings }: Production): boolean {
  return bindings.ofKind("d1").length === 1;
}
