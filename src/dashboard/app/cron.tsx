import { setTimeout as sleep } from "node:timers/promises";
import { runInBackground } from "../../core/runtime/background.js";
import { type JobStatus, listJobs, readHistory } from "../../modules/cron/history.js";
import { requireJob } from "../../modules/cron/registry.js";
import { type CronRun, runJob } from "../../modules/cron/run.js";
import type { PageContext, Tools } from "../context.js";
import { link } from "../links.js";
import { clip, formatClock, formatDate, formatMs, formatRelative } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Table, type Tone } from "../ui/parts.js";

const SHOWN_RUNS = 10;
const UPCOMING_RUNS = 3;
const SHOWN_RESULT = 2000;
/** A quick job's result is on the page that follows. A slow one's arrives live. */
const PATIENCE_MS = 300;

const TONES: Record<CronRun["status"], Tone> = {
  running: "info",
  success: "good",
  failed: "bad",
  skipped: "plain",
  missed: "warn",
  expired: "warn",
};

const FIRST_JOB = `cron("tidy-up", "0 3 * * *", async () => {
  return { removed: 0 };
});`;

export async function cronPage(c: PageContext) {
  const jobs = await listJobs(c.env.dashboard.platform.DB);
  return c.render(
    <Page title="Cron" lead="Scheduled jobs and their latest runs, in this machine's time.">
      <Live>
        {jobs.map((job) => (
          <JobCard job={job} tools={c.env} />
        ))}
        {jobs.length === 0 && (
          <Card>
            <Empty icon="clock" title="No cron jobs yet" code={FIRST_JOB}>
              Register one in a module that the app imports.
            </Empty>
          </Card>
        )}
      </Live>
    </Page>,
  );
}

export async function runJobNow(c: PageContext) {
  const { name } = requireJob(c.req.query("job") ?? "");
  const run = runJob(name, { signal: c.env.dashboard.jobSignal });
  runInBackground(run);
  await Promise.race([run, sleep(PATIENCE_MS)]);
  return c.redirect(link("/cron"), 303);
}

async function JobCard({ job, tools }: { job: JobStatus; tools: Tools }) {
  const { name, schedule, timezone, nextRun, overdueSince } = job;
  const runs = await readHistory(tools.dashboard.platform.DB, name, SHOWN_RUNS);
  return (
    <Card
      title={
        <>
          <span>{name}</span> <code>{schedule}</code> <small>{timezone}</small>{" "}
          {overdueSince && <Badge tone="warn">overdue since {formatDate(overdueSince)}</Badge>}
        </>
      }
      actions={
        <form method="post" action={link("/cron/run", { job: name })}>
          <button type="submit" id={`run-${name}`} aria-label={`Run ${name} now`}>
            <Icon name="play" /> Run now
          </button>
        </form>
      }
    >
      <p class="padded upcoming">
        <strong>{nextRun ? `Next ${formatRelative(nextRun)}` : "It will not run again"}</strong>
        {upcoming(name, nextRun).map((time) => (
          <time>{formatDate(time).slice(0, -3)}</time>
        ))}
      </p>
      {runs.length > 0 ? (
        <Table
          label={`Runs of ${name}`}
          columns={[
            "Status",
            "Started",
            ["Trigger", "optional"],
            ["Time", "number optional"],
            "Result",
          ]}
        >
          {runs.map((run) => (
            <RunRow run={run} mask={tools.mask} />
          ))}
        </Table>
      ) : (
        <p class="padded muted">It has not run yet. Try it with Run now.</p>
      )}
    </Card>
  );
}

function upcoming(name: string, first: Date | null): Date[] {
  const { schedule } = requireJob(name);
  const times: Date[] = [];
  for (let time = first; time && times.length < UPCOMING_RUNS; time = schedule.next(+time)) {
    times.push(time);
  }
  return times;
}

function RunRow({ run, mask }: { run: CronRun; mask: Tools["mask"] }) {
  const { status, startedAt, trigger, durationMs, result, error } = run;
  const outcome = error ?? (result === null ? "" : JSON.stringify(result));
  return (
    <tr>
      <td>
        <Badge tone={TONES[status]}>{status}</Badge>
      </td>
      <td>{formatClock(startedAt)}</td>
      <td class="optional muted">{trigger}</td>
      <td class="number optional">{durationMs !== null && formatMs(durationMs)}</td>
      <td class="wide">
        <pre class={error ? "error" : undefined}>{clip(mask(outcome), SHOWN_RESULT)}</pre>
      </td>
    </tr>
  );
}
