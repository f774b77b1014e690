import { FlingError } from "../../core/errors.js";
import { listMigrations } from "../../modules/migrate/registry.js";
import {
  hasDrifted,
  type MigrationStatus,
  readStatus,
  repairLedger,
} from "../../modules/migrate/status.js";
import { say } from "../output.js";
import { confirm, type YesFlag } from "../prompt.js";
import type { ResourceWorkspace } from "../workspace.js";

interface Repair {
  readonly database: ResourceWorkspace;
  readonly accepted: readonly MigrationStatus[];
  /** The names of the migrations that stay pending. */
  readonly left: readonly string[];
}

/** Makes each ledger accept what has drifted, after one question for them all. */
export async function repair(
  databases: readonly ResourceWorkspace[],
  flags: { markApplied?: string[] } & YesFlag,
): Promise<void> {
  const { markApplied = [] } = flags;
  const repairs: Repair[] = [];
  for (const database of databases) repairs.push(await plan(database, markApplied));
  const needed = repairs.filter(({ accepted }) => accepted.length > 0);
  const marked = needed.flatMap(({ accepted }) => accepted.filter(isPending));
  const unknown = markApplied.find((name) => !marked.some((status) => status.name === name));
  if (unknown) {
    throw new FlingError("USAGE", `No pending migration is named ${unknown}.`, {
      next: "`fling db status` lists them.",
    });
  }

  if (needed.length > 0)
    await confirm(`${needed.map(describe).join("\n")} The schema itself does not change.`, flags);
  for (const { database, accepted } of needed) {
    await repairLedger(database.platform.DB, accepted);
    say(`The ledger${ofWhich(database)} is repaired.`);
  }
  if (needed.length === 0)
    say(databases.length > 1 ? "No ledger needs repair." : "The ledger needs no repair.");
  const left = [...new Set(repairs.flatMap((each) => each.left))];
  if (left.length > 0)
    say(
      `Still to run: ${left.join(", ")}. If one only squashes applied ones, name it with --mark-applied.`,
    );
}

async function plan(database: ResourceWorkspace, markApplied: readonly string[]): Promise<Repair> {
  const statuses = await readStatus(database.platform.DB, listMigrations(database.binding.name));
  const isAccepted = (status: MigrationStatus): boolean =>
    hasDrifted(status) || (isPending(status) && markApplied.includes(status.name));
  const left = statuses.filter((status) => isPending(status) && !isAccepted(status));
  return { database, accepted: statuses.filter(isAccepted), left: left.map(({ name }) => name) };
}

function isPending({ state }: MigrationStatus): boolean {
  return state === "pending" || state === "unfinished";
}

function describe({ database, accepted }: Repair): string {
  const names = accepted.map(({ name, state }) => `${name} (${state})`).join(", ");
  return `This makes the ledger${ofWhich(database)} accept ${names}.`;
}

function ofWhich({ which }: ResourceWorkspace): string {
  return which && ` of${which}`;
}
