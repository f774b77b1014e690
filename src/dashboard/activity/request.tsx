import { localLogs } from "../../server/logs/source.js";
import type { Tools } from "../context.js";
import { link } from "../links.js";
import type { TracedQuery, TracedRequest } from "../trace.js";
import { clip, count, formatClock, formatMs } from "../ui/format.js";
import { Badge, Card, Close } from "../ui/parts.js";
import { QueryPlan, Sql } from "../ui/sql.js";
import { diagnoser, type Finding, failuresOf } from "./findings.js";
import { LogLines } from "./logs.js";

const SHOWN_SQL = 4000;
const SHOWN_LOGS = 100;
/** As a percentage, so that the quickest query still leaves a mark. */
const THINNEST_SPAN = 0.6;

export function Status({ request: { status, wasCutOff } }: { request: TracedRequest }) {
  if (!status) return <Badge>{wasCutOff ? "cut off" : "open"}</Badge>;
  const tone = status >= 500 ? "bad" : status >= 400 ? "warn" : status >= 300 ? "plain" : "good";
  return <Badge tone={tone}>{status}</Badge>;
}

export async function RequestDetail(props: { tools: Tools; request: TracedRequest; back: string }) {
  const { dashboard, catalogs, mask } = props.tools;
  const { id, time, method, path, durationMs, queries, calls, queryMs } = props.request;
  const diagnose = diagnoser(catalogs);
  const failures = failuresOf(props.request);
  const filter = { search: id, since: new Date(time) };
  const found = await localLogs(dashboard.platform.project).read(filter, SHOWN_LOGS);
  const logs = found.filter(({ requestId }) => requestId === id);
  // Work in `waitUntil` goes on after the response.
  const ends = queries.flatMap(({ spans }) => spans.map(([start, length]) => start + length));
  const lengthMs = Math.max(durationMs ?? 0, ...ends);
  const unlisted = calls - queries.reduce((sum, query) => sum + query.calls, 0);

  return (
    <Card
      title={
        <>
          <Status request={props.request} /> <span class="mono">{`${method} ${mask(path)}`}</span>
        </>
      }
      actions={<Close href={props.back} />}
    >
      <dl class="figures">
        <Figure name="Time" value={durationMs === undefined ? "–" : formatMs(durationMs)} />
        <Figure name="Queries" value={String(calls)} />
        <Figure name="In the database" value={calls > 0 ? formatMs(queryMs) : "–"} />
        <Figure name="Started" value={formatClock(time)} />
      </dl>
      {failures.length > 0 && (
        <div class="query">
          <Findings findings={failures} mask={mask} />
        </div>
      )}
      {queries.map((query, at) => (
        <QueryEntry
          id={`plan-${id}-${at}`}
          query={query}
          findings={diagnose(query)}
          lengthMs={lengthMs}
          mask={mask}
        />
      ))}
      {unlisted > 0 && <p class="padded muted">And {count(unlisted, "more call")}, not listed.</p>}
      {logs.length > 0 && <LogLines entries={logs} mask={mask} />}
    </Card>
  );
}

function Figure({ name, value }: { name: string; value: string }) {
  return (
    <div>
      <dt>{name}</dt>
      <dd>{value}</dd>
    </div>
  );
}

function Findings({ findings, mask }: { findings: Finding[]; mask: Tools["mask"] }) {
  return (
    <>
      {findings.map(({ label, tone, advice }) => (
        <p>
          <Badge tone={tone}>{label}</Badge> {clip(mask(advice), SHOWN_SQL)}
        </p>
      ))}
    </>
  );
}

interface QueryEntryProps {
  id: string;
  query: TracedQuery;
  findings: Finding[];
  lengthMs: number;
  mask: Tools["mask"];
}

function notesOn({ calls, statements, transaction }: TracedQuery): string[] {
  if (transaction) {
    const { outcome, attempts } = transaction;
    return [`transaction, ${outcome}`, count(attempts, "attempt"), count(calls, "round trip")];
  }
  return [calls > 1 && count(calls, "call"), statements > 1 && `batch of ${statements}`].filter(
    (note) => note !== false,
  );
}

function QueryEntry({ id, query, findings, lengthMs, mask }: QueryEntryProps) {
  const { totalMs, spans, plan, database } = query;
  const sql = mask(query.sql);
  const percent = (ms: number): number => Math.round((ms / lengthMs) * 10_000) / 100;
  return (
    <article class="query">
      <div class="inline">
        <strong>{formatMs(totalMs)}</strong>
        {database && <Badge>{database}</Badge>}
        {notesOn(query).map((note) => (
          <span class="muted">{note}</span>
        ))}
        <svg class="timeline" role="img" aria-label="When it ran during the request">
          {spans.map(([start, length]) => (
            <rect
              x={`${percent(start)}%`}
              width={`${Math.max(percent(length), THINNEST_SPAN)}%`}
              height="100%"
            />
          ))}
        </svg>
      </div>
      <Sql text={clip(sql, SHOWN_SQL)} />
      <Findings findings={findings} mask={mask} />
      {plan.length > 0 && (
        <details id={id}>
          <summary>Query plan</summary>
          <QueryPlan lines={plan} />
          {sql.length <= SHOWN_SQL && (
            <a href={link("/sql", { binding: database, sql })}>Open in the SQL console</a>
          )}
        </details>
      )}
    </article>
  );
}
