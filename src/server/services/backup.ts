import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { messageOf } from "../../core/errors.js";
import { dataFolders } from "../../core/project/binding-folders.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import type { Project } from "../../core/project/project.js";
import { sweepTemporaries } from "../../core/project/scratch.js";
import { logFailure } from "../../core/runtime/failures.js";
import { log } from "../../core/runtime/log.js";
import { Schedule, UTC } from "../../core/schedule.js";
import { reportHealth } from "../../modules/http/health.js";
import { backupTarget } from "../../platforms/node/backup-target.js";
import type { BindingContext } from "../../platforms/node/binding-context.js";
import { repeat } from "../../platforms/node/repeat.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { ensureFormat } from "../../platforms/node/sqlite/format.js";
import { isPaused } from "../../platforms/node/sqlite/write-pause.js";
import { WriteQueue } from "../../platforms/node/sqlite/write-queue.js";
import type { Service } from "./service.js";

const CHECK_MS = 5000;
const RETRY_MS = 60 * 60 * 1000;
const FAILED = "THE SCHEDULED BACKUP FAILED, and will be tried again within an hour";

/** Makes the backups that the config asks for, including one that fell due while no server ran. */
export const backupService: Service = async ({ platform, mode, isLeader = () => true }) => {
  const { project } = platform;
  for (const folder of dataFolders(project.dataDir)) sweepTemporaries(folder);
  const schedule = mode === "start" && readBackupSchedule(project);
  if (!schedule) return undefined;
  const attempts = new Attempts(platform);
  const showHealth = ({ failing }: Attempt): void =>
    reportHealth("backup", failing ? "failing" : "ok");
  const atStart = await attempts.last();
  showHealth(atStart);

  const isDue = ({ started, finished, failing }: Attempt, now: number): boolean => {
    // The restart may have fixed the cause, so a backup that failed is tried at once.
    if (failing && started === atStart.started) return true;
    if ((failing || !finished) && now >= started + RETRY_MS) return true;
    // A start in the future means that the clock was wrong.
    return started > now + RETRY_MS || now >= (schedule.next(started)?.getTime() ?? Infinity);
  };

  const backUpIfDue = async (signal: AbortSignal): Promise<void> => {
    const last = await attempts.last();
    showHealth(last);
    if (!isLeader() || platform.openConnections().some(({ name }) => isPaused(name))) return;
    const attempt: Attempt = { ...last, started: Date.now(), finished: 0 };
    if (!isDue(last, attempt.started) || !(await attempts.replace(last, attempt))) return;
    const { isDone, output } = await runBackupProcess(project, signal);
    // Cut short by a shutdown, it is due again at the next start.
    if (!isDone && signal.aborted) return void (await attempts.replace(attempt, last));
    const outcome: Attempt = { ...attempt, finished: 1, failing: isDone ? 0 : 1 };
    showHealth(outcome);
    if (isDone) log.info(`Scheduled backup: ${output}`);
    else logFailure(FAILED, output, { source: "backup", willRetry: true });
    await attempts.replace(attempt, outcome);
  };
  // On a full disk, even recording the attempt fails.
  const check = (signal: AbortSignal): Promise<void> =>
    backUpIfDue(signal).catch((error: unknown) => {
      reportHealth("backup", "failing");
      throw error;
    });

  const { stop } = repeat("The scheduled backup", CHECK_MS, check, "backup");
  return async () => {
    await stop();
    reportHealth("backup", "ok");
  };
};

/** Refuses bad settings before a migration has changed anything. */
export const backupSettingsService: Service = ({ platform, mode }) => {
  if (mode === "start") readBackupSchedule(platform.project);
  return undefined;
};

function readBackupSchedule(project: Project): Schedule | undefined {
  const { backup } = project.config;
  if (!backup) return undefined;
  backupTarget(project, backup.to);
  return new Schedule(backup.schedule, UTC, "backup");
}

// Until the first attempt, the row says when the schedule began.
const FORMATS = [
  `CREATE TABLE last_attempt (started INTEGER NOT NULL, finished INTEGER NOT NULL, failing INTEGER NOT NULL);
   INSERT INTO last_attempt VALUES (unixepoch() * 1000, 1, 0);`,
];

interface Attempt {
  readonly started: number;
  readonly finished: 0 | 1;
  /** Whether the last one to finish failed. */
  readonly failing: 0 | 1;
}

/** The last scheduled backup. It outlives a restart, and servers that share a folder share it. */
class Attempts {
  readonly #connection: Connection;
  readonly #queue: WriteQueue;

  constructor(context: BindingContext) {
    this.#connection = context.openSqlite("backup-schedule.db");
    ensureFormat(this.#connection, FORMATS);
    this.#queue = new WriteQueue(this.#connection);
  }

  async last(): Promise<Attempt> {
    return this.#queue.read(
      () => this.#connection.prepare("SELECT * FROM last_attempt").get() as Attempt,
    );
  }

  /** False if another server has begun an attempt since `known`. */
  async replace(known: Attempt, next: Attempt): Promise<boolean> {
    const update = this.#connection.prepare(
      `UPDATE last_attempt SET started = :started, finished = :finished, failing = :failing
       WHERE started = :known`,
    );
    return this.#queue.write(() => update.run({ ...next, known: known.started }).changes === 1);
  }
}

/** A backup that takes longer is stopped, and counts as a failure. */
const LONGEST_HOURS = 12;
const LONGEST_OUTPUT = 8000;

/** Runs the backup in a process of its own, so that it takes none of the server's time or memory. */
async function runBackupProcess(
  { root, stateDir }: Project,
  signal: AbortSignal,
): Promise<{ isDone: boolean; output: string }> {
  const child = spawn(
    process.execPath,
    [join(PACKAGE_ROOT, "bin/fling.js"), "backup", "--scheduled"],
    {
      cwd: root,
      env: { ...process.env, FLING_DIR: stateDir },
      stdio: ["ignore", "ignore", "pipe"],
    },
  );
  let output = "";
  child.stderr?.setEncoding("utf8").on("data", (text: string) => {
    output = (output + text).slice(-LONGEST_OUTPUT);
  });
  const stop = (): boolean => child.kill();
  signal.addEventListener("abort", stop);
  if (signal.aborted) stop();
  const limit = setTimeout(() => {
    output += `It was still running after ${LONGEST_HOURS} hours.\n`;
    child.kill("SIGKILL");
  }, LONGEST_HOURS * 3_600_000);
  try {
    const [code, killer] = (await once(child, "close")) as [number | null, string | null];
    if (code !== 0 && code !== 1) output += `Its process ended with ${killer ?? code}.`;
    return { isDone: code === 0, output: output.trim() };
  } catch (error) {
    return { isDone: false, output: messageOf(error) };
  } finally {
    signal.removeEventListener("abort", stop);
    clearTimeout(limit);
  }
}
