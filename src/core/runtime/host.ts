import { FlingError } from "../errors.js";
import type { Platform } from "../platform.js";
import { currentScope } from "./scope.js";
import { shared } from "./shared.js";

/** A migration read from a `.sql` file. */
export interface MigrationFile {
  name: string;
  /** Relative to the project root, for messages. */
  file: string;
  sql: string;
  /** What drizzle-kit noted beside the file, if it wrote it. */
  drizzle?: DrizzleNotes;
  /** Why the file is no migration. It is listed only to be named, and matched with the ledger. */
  skipped?: SkipReason;
  /** Its name suggests that it undoes a migration, by no rule that we know. It is refused. */
  looksLikeDown?: true;
}

export type SkipReason = "down" | "unlisted" | "stray" | "nested" | "absent" | "code";

export interface DrizzleNotes {
  /** The journal's time for the file, by which Drizzle's own migrator knows it. */
  createdAt?: number;
  /** Its place in the journal, which is the order that Drizzle's own migrator follows. */
  position?: number;
  /** From the snapshot. The SQL leaves out a rename when it also rebuilds the table. */
  renamedColumns?: { table: string; from: string; to: string }[];
  /** From the snapshot and the one before it. The SQL leaves out a DROP INDEX when it rebuilds the table. */
  droppedIndexes?: string[];
  /** From the snapshot: the ON DELETE and ON UPDATE that the SQL leaves off an added column. */
  keyActions?: { table: string; column: string; clause: string }[];
}

/** A table of the app's schema, by its names in the database. */
export interface DeclaredTable {
  readonly name: string;
  readonly columns: readonly string[];
}

export interface QueueProducer {
  send(body: unknown, options: { delaySeconds: number }): Promise<unknown>;
}

/** What a runtime gives the portable modules. */
export interface Host {
  /** Must be cheap and do no I/O: bindings open on first use. */
  platform(): Platform;
  /** The migrations at a path given to `migrate`: from the disk, or embedded by the build. */
  readMigrations(path: string): MigrationFile[];
  /** What a Worker has been given beside the platform's bindings and its secrets. */
  otherBindings?(): object;
  /** A feature's own queue on Cloudflare, if the Worker has it. */
  queueOf?(feature: string): QueueProducer | undefined;
  /** Keeps a Worker alive until the work ends, from wherever it is called. */
  readonly waitUntil?: (work: Promise<unknown>) => void;
}

interface Runtime {
  host?: Host;
  /** True while the CLI imports the app's entry. */
  importing: boolean;
  /** Brings a platform up to date, or returns nothing if it already is. `migrate` sets it. */
  prepare?: (platform: Platform) => Promise<void> | undefined;
  /** Mends what made a query fail, or returns nothing if it cannot. `fullText` sets it. */
  repair?: (platform: Platform, error: unknown) => Promise<void> | undefined;
  /** The tables of the schema that drizzle-kit's config names. */
  configuredTables?: () => Promise<readonly DeclaredTable[]>;
  /** The platforms on which `prepare` last failed. */
  readonly unprepared: WeakSet<Platform>;
}

export const runtime: Runtime = shared<Runtime>("runtime", () => ({
  importing: false,
  unprepared: new WeakSet(),
}));

export function currentHost(): Host {
  if (runtime.host) return runtime.host;
  throw new FlingError("NO_RUNTIME", "flingkit is not connected to a runtime.", {
    next: "Bundle the app for Workers with `fling build`, which adds the entry point.",
  });
}

/** The platform as it is, migrated or not. Code that touches data calls `withPlatform`. */
export function currentPlatform(): Platform {
  return currentScope().platform ?? currentHost().platform();
}

/** Refuses access to data while the CLI imports the app. */
function assertNotImporting(): void {
  if (!runtime.importing) return;
  throw new FlingError(
    "DATA_ACCESS_AT_IMPORT",
    "The app touched its data while it was being imported. Migrations have not run by then, and Workers forbids it.",
    { next: "Move the call into a route handler, a cron job or a migrate() function." },
  );
}

/**
 * Calls `use` once the pending migrations of the platform's database have run. It never throws, and
 * adds no tick when ready.
 */
export function withPlatform<T>(
  use: (platform: Platform) => Promise<T>,
  find: () => Platform = currentPlatform,
): Promise<T> {
  try {
    assertNotImporting();
    const platform = find();
    const preparing = runtime.prepare?.(platform);
    return preparing ? preparing.then(() => use(platform)) : use(platform);
  } catch (error) {
    return Promise.reject(error);
  }
}
