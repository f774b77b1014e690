import { FlingError } from "../../core/errors.js";
import type { SkipReason } from "../../core/runtime/host.js";
import { isSkipped, type Migration } from "./registry.js";
import type { MigrationStatus } from "./status.js";

const BY_PATH = "To run one, give its path to migrate() as well.";
const EXPLANATIONS: Record<SkipReason, [why: string, next?: string]> = {
  down: ["they undo a migration"],
  unlisted: ["drizzle-kit's journal does not list them", BY_PATH],
  stray: ["they do not follow the folder's layout", BY_PATH],
  nested: ["they are in a subfolder, and not named migration.sql or up.sql", BY_PATH],
  absent: [
    "drizzle-kit's journal lists them but they do not exist",
    "Restore them from version control.",
  ],
};

/** One notice for each reason, naming the SQL files that were found and are not run. */
export function skipNotices(migrations: readonly (Migration | undefined)[]): string[] {
  const skipped = migrations.filter((each) => each !== undefined).filter(isSkipped);
  return Object.entries(EXPLANATIONS).flatMap(([reason, [why, next]]) => {
    const files = skipped.filter((each) => each.skipped === reason).map(({ file }) => file);
    if (files.length === 0) return [];
    return `Skipped these files, since ${why}: ${files.join(", ")}.${next ? ` ${next}` : ""}`;
  });
}

/** Names the skipped files. It throws if there is nothing else, which is surely a mistake. */
export function reportSkipped(
  statuses: readonly MigrationStatus[],
  notify: (notice: string) => void,
): void {
  const notices = skipNotices(statuses.map(({ migration }) => migration));
  if (statuses.length > 0 && statuses.every(({ state }) => state === "skipped")) {
    throw new FlingError(
      "MIGRATIONS_NOT_FOUND",
      ["migrate() found SQL files, and none of them is a migration.", ...notices].join("\n"),
      { next: "Give migrate() the folder that holds the migrations themselves." },
    );
  }
  for (const notice of notices) notify(notice);
}
