import { isLarge } from "../../server/services/query-warnings.js";
import type { Catalogs } from "../data/catalog.js";
import type { TracedQuery } from "../trace.js";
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
  return ({ calls, scannedTables, error, transaction, database }) => {
    const findings = scannedTables.map((table) => scanOf(table, database));
    if (calls >= LOOP_CALLS && !transaction) {
      const advice = `It ran ${calls} times. A join, inArray() or batch() makes that one trip.`;
      findings.unshift({ label: "N+1", tone: "warn", advice });
    }
    if (error) findings.unshift({ label: "Query failed", tone: "bad", advice: error });
    return findings;
  };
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
