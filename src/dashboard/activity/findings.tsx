import { isLarge } from "../../server/services/query-warnings.js";
import type { Catalogs } from "../data/catalog.js";
import type { TracedQuery, TracedRequest } from "../trace.js";
import { Badge, type Tone } from "../ui/parts.js";

/** This many calls of one statement in a request look like a loop. */
const LOOP_CALLS = 5;

export interface Finding {
  readonly label: string;
  readonly tone: Tone;
  readonly advice: string;
}

export type Diagnose = (query: TracedQuery) => Finding[];

/** Gives a function that says what is wrong with a query. Make one for each page. */
export function diagnoser(catalogs: Catalogs): Diagnose {
  const large = new Map<string, boolean>();
  const scanOf = (table: string, database?: string): Finding => {
    const key = `${database}.${table}`;
    const connection = catalogs.named(database)?.connection;
    if (!large.has(key)) large.set(key, connection !== undefined && isLarge(connection, table));
    return large.get(key)
      ? { label: "Full scan", tone: "warn", advice: `It reads all of ${table}. An index may help.` }
      : {
          label: "Scan",
          tone: "plain",
          advice: `It reads all of ${table}, which is small so far.`,
        };
  };
  return (query) => {
    const { scannedTables, transaction, database, error = transaction?.error } = query;
    const findings = scannedTables.map((table) => scanOf(table, database));
    findings.unshift(...loopsIn(query));
    if (error) findings.unshift({ label: "Query failed", tone: "bad", advice: error });
    return findings;
  };
}

function loopsIn({ calls, transaction }: TracedQuery): Finding[] {
  return (transaction?.calls ?? [calls]).flatMap((times, at) => {
    if (times < LOOP_CALLS) return [];
    const what = transaction ? transaction.statements[at] : "It";
    const advice = `${what} ran ${times} times. A join, inArray() or batch() makes that one trip.`;
    return { label: "N+1", tone: "warn", advice };
  });
}

/** Without those that only repeat the error of a query. */
export function failuresOf({ failures, queries }: TracedRequest): Finding[] {
  const errors = queries.flatMap(({ error, transaction }) => error ?? transaction?.error ?? []);
  const own = failures.filter(({ reason }) => !errors.some((error) => reason.includes(error)));
  return own.map(({ source, reason }) => ({
    label: source === "route" ? "Threw" : `${source} failed`,
    tone: "bad",
    advice: reason,
  }));
}

export function findingsOf(request: TracedRequest, diagnose: Diagnose): Finding[] {
  return [...failuresOf(request), ...request.queries.flatMap(diagnose)];
}

export function isProblem({ tone }: Finding): boolean {
  return tone !== "plain";
}

/** One badge for each kind of problem. */
export function FindingBadges({ findings }: { findings: Finding[] }) {
  const tones = new Map(findings.filter(isProblem).map(({ label, tone }) => [label, tone]));
  return (
    <>
      {[...tones].map(([label, tone]) => (
        <Badge tone={tone}>{label}</Badge>
      ))}
    </>
  );
}
