import type { Child } from "hono/jsx";
import { LOG_LEVELS, type LogEntry, type LogLevel } from "../../modules/logs/entry.js";
import { localLogs } from "../../server/logs/source.js";
import type { PageContext, Tools } from "../context.js";
import { link } from "../links.js";
import { formatClock } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Search, Select, type Tone } from "../ui/parts.js";
import { KeepPicked } from "../ui/picker.js";

const SHOWN_ENTRIES = 200;

const TONES: Record<LogLevel, Tone> = { debug: "plain", info: "info", warn: "warn", error: "bad" };

export async function logsPage(c: PageContext) {
  const { dashboard, mask } = c.env;
  const search = c.req.query("search");
  const level = LOG_LEVELS.find((each) => each === c.req.query("level"));
  const source = localLogs(dashboard.platform.project);
  const entries = await source.read({ search, level }, SHOWN_ENTRIES);
  const traced = new Set(dashboard.trace.requests.map(({ id }) => id));

  const originOf = ({ job, requestId: id }: LogEntry) => {
    if (job !== undefined)
      return <a href={link(/^(task|queue) /.test(job) ? "/tasks" : "/cron")}>{job}</a>;
    if (id === undefined) return undefined;
    return (
      <a href={traced.has(id) ? link("/requests", { id }) : link("/logs", { search: id })}>{id}</a>
    );
  };

  return c.render(
    <Page
      title="Logs"
      lead={`The latest ${SHOWN_ENTRIES} entries, newest first.`}
      actions={
        <form class="toolbar">
          <KeepPicked />
          <Search name="search" label="Search" value={search} />
          <Select
            name="level"
            label="Level"
            value={level}
            options={LOG_LEVELS.map((each) => [each, each === "debug" ? "All" : `${each} and up`])}
          />
          <button type="submit">Filter</button>
        </form>
      }
    >
      <Live>
        <Card>
          {entries.length > 0 ? (
            <LogLines entries={entries.toReversed()} mask={mask} originOf={originOf} />
          ) : search || level ? (
            <Empty icon="search" title="No entries match">
              Change the filter, or <a href={link("/logs")}>see all</a>.
            </Empty>
          ) : (
            <Empty icon="lines" title="Nothing logged yet" code='console.log("Saved", note.id);'>
              Whatever the app prints shows here, with the request or job that it came from.
            </Empty>
          )}
        </Card>
      </Live>
    </Page>,
  );
}

interface LogLinesProps {
  entries: LogEntry[];
  mask: Tools["mask"];
  originOf?: (entry: LogEntry) => Child;
}

export function LogLines({ entries, mask, originOf }: LogLinesProps) {
  return (
    <ol class="logs">
      {entries.map((entry) => (
        <li>
          <time>{formatClock(entry.time)}</time>
          <Badge tone={TONES[entry.level]}>{entry.level}</Badge>
          <pre>{mask(entry.message)}</pre>
          {originOf?.(entry)}
        </li>
      ))}
    </ol>
  );
}
