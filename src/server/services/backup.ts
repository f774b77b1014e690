import { dataFolders } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { sweepTemporaries } from "../../core/project/scratch.js";
import { log } from "../../core/runtime/log.js";
import { Schedule, UTC } from "../../core/schedule.js";
import { reportHealth } from "../../modules/http/health.js";
import { backupTarget } from "../../platforms/node/backup-target.js";
import { repeat } from "../../platforms/node/repeat.js";
import { type Attempt, Attempts } from "../backup/attempts.js";
import { runBackupProcess } from "../backup/run-child.js";
import type { Service } from "./service.js";

const CHECK_MS = 5000;
const RETRY_MS = 60 * 60 * 1000;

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
    if (!isLeader()) return;
    const attempt: Attempt = { ...last, started: Date.now(), finished: 0 };
    if (!isDue(last, attempt.started) || !(await attempts.replace(last, attempt))) return;
    const { isDone, output } = await runBackupProcess(project, signal);
    // Cut short by a shutdown, it is due again at the next start.
    if (!isDone && signal.aborted) return void (await attempts.replace(attempt, last));
    const outcome: Attempt = { ...attempt, finished: 1, failing: isDone ? 0 : 1 };
    showHealth(outcome);
    if (isDone) log.info(`Scheduled backup: ${output}`);
    else
      log.error(`THE SCHEDULED BACKUP FAILED, and will be tried again within an hour.\n${output}`);
    await attempts.replace(attempt, outcome);
  };
  // On a full disk, even recording the attempt fails.
  const check = (signal: AbortSignal): Promise<void> =>
    backUpIfDue(signal).catch((error: unknown) => {
      reportHealth("backup", "failing");
      throw error;
    });

  const { stop } = repeat("The scheduled backup", CHECK_MS, check);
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
