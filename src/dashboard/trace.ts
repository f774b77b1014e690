import { causeChain } from "../core/errors.js";
import { safeMessage } from "../core/runtime/describe-error.js";
import type { FailureContext } from "../core/runtime/failures.js";
import { currentMask } from "../core/runtime/log.js";
import { currentScope, requestId } from "../core/runtime/scope.js";
import { formatPlan } from "../core/sql/query-plan.js";
import { sendingTransaction, type TransactionReport } from "../modules/db/scope.js";
import { onFailure } from "../modules/logs/on-failure.js";
import { type QueryEvent, queryListeners } from "../platforms/node/sqlite/query-events.js";
import type { NameDatabase } from "../server/services/query-warnings.js";
import { currentPlans } from "./current-plans.js";

export const KEPT_REQUESTS = 200;
const KEPT_QUERIES = 100;
const KEPT_SQL_CHARACTERS = 200_000;
const KEPT_SPANS = 100;
const KEPT_FAILURES = 10;

/** The calls of one statement, batch or transaction in a request. It holds no bound value. */
export interface TracedQuery {
  readonly sql: string;
  /** Its name, in an app that has several. */
  readonly database?: string;
  readonly statements: number;
  readonly plan: readonly string[];
  readonly scannedTables: readonly string[];
  /** Of the first calls, in milliseconds from the request's start. */
  readonly spans: [start: number, duration: number][];
  calls: number;
  totalMs: number;
  error?: string;
  /** Set for a transaction, whose calls are its round trips. */
  readonly transaction?: TransactionReport;
}

/** Plain data, since it is handed from one app process to the next. */
export interface TracedRequest {
  /** The same as in the logs. */
  readonly id: string;
  readonly time: number;
  readonly method: string;
  /** Without the query string, which often holds tokens. */
  readonly path: string;
  readonly queries: TracedQuery[];
  /** What its handler threw, and what failed in the work that it left running. */
  readonly failures: { source: FailureContext["source"]; reason: string }[];
  /** Of all its queries, including those past the limits of the list. */
  calls: number;
  queryMs: number;
  /** Absent until the response starts. */
  status?: number;
  durationMs?: number;
  /** A reload came before the response. */
  wasCutOff?: boolean;
}

interface Recording {
  readonly traced: TracedRequest;
  readonly started: number;
  sqlCharacters: number;
}

/** The app's latest requests, each with the queries that it made. */
export class Trace {
  /** Oldest first. */
  readonly requests: TracedRequest[];
  /** Grows with every change. */
  revision = 0;
  readonly #recordings = new WeakMap<Request, Recording>();
  readonly #nameOf: NameDatabase;

  constructor(earlier: TracedRequest[] = [], nameOf: NameDatabase = () => undefined) {
    this.#nameOf = nameOf;
    this.requests = earlier;
    queryListeners.add((event) => this.#hear(event));
    onFailure((error, context) => this.#noteFailure(error, context));
  }

  async record(request: Request, answer: () => Response | Promise<Response>): Promise<Response> {
    const started = performance.now();
    const traced: TracedRequest = {
      id: requestId(request),
      time: Date.now(),
      method: request.method,
      path: new URL(request.url).pathname,
      queries: [],
      failures: [],
      calls: 0,
      queryMs: 0,
    };
    this.#recordings.set(request, { traced, started, sqlCharacters: 0 });
    if (this.requests.push(traced) > KEPT_REQUESTS) this.requests.shift();
    this.revision++;
    try {
      const response = await answer();
      traced.status = response.status;
      return response;
    } finally {
      traced.status ??= 500;
      traced.durationMs = performance.now() - started;
      this.revision++;
    }
  }

  /** The requests, for the next app process, which may not know the same secrets. */
  handOver(): TracedRequest[] {
    const all = this.requests.map((each) => (each.status ? each : { ...each, wasCutOff: true }));
    const mask = currentMask();
    return JSON.parse(JSON.stringify(all), (_name, value: unknown) =>
      typeof value === "string" ? mask.apply(value) : value,
    );
  }

  #noteFailure(error: Error, { source, requestId }: FailureContext): void {
    const failures = this.requests.findLast(({ id }) => id === requestId)?.failures;
    if (!failures || failures.length >= KEPT_FAILURES) return;
    const messages = causeChain(error).map(({ message }) => message);
    const unquoted = messages.filter((message, at) => !messages[at - 1]?.includes(message));
    failures.push({ source, reason: unquoted.join(": ") });
    this.revision++;
  }

  #hear(event: QueryEvent): void {
    const { request, migrating } = currentScope();
    const sentBy = sendingTransaction.get();
    const recording = request && !migrating && this.#recordings.get(request);
    if (!recording) return;
    const { durationMs, error } = event;
    const start = performance.now() - durationMs - recording.started;
    recording.traced.calls++;
    recording.traced.queryMs += durationMs;
    this.revision++;

    const query = this.#entryFor(recording, event, sentBy);
    if (!query) return;
    query.calls++;
    query.totalMs += durationMs;
    if (query.spans.length < KEPT_SPANS) query.spans.push([start, durationMs]);
    // A rehearsal fails on purpose. A transaction's report has its real failure.
    if (error instanceof Error && !sentBy) query.error = safeMessage(error);
  }

  #entryFor(
    recording: Recording,
    event: QueryEvent,
    transaction: TransactionReport | undefined,
  ): TracedQuery | undefined {
    const { queries } = recording.traced;
    const all = transaction?.statements ?? event.queries.map(({ statement }) => statement);
    const statements = [...new Set(all)];
    const sql = statements.join(";\n");
    const database = this.#nameOf(event.connection);
    const known = queries.find((query) =>
      transaction
        ? query.transaction === transaction
        : !query.transaction && query.sql === sql && query.database === database,
    );
    // A transaction's entry is extended by each of its calls.
    if (known?.sql.startsWith(sql)) return known;
    if (!known && queries.length >= KEPT_QUERIES) return undefined;
    const added = sql.length - (known?.sql.length ?? 0);
    if (recording.sqlCharacters + added > KEPT_SQL_CHARACTERS) return known;
    recording.sqlCharacters += added;

    // Planned now rather than when shown, so that a request keeps the plan from before a new index.
    const plans = event.error && !transaction ? [] : currentPlans(event.connection, statements);
    const described = {
      sql,
      database,
      statements: all.length,
      plan: plans.flatMap(({ steps }) => formatPlan(steps)),
      scannedTables: [...new Set(plans.flatMap(({ scannedTables }) => scannedTables))],
    };
    if (known) return Object.assign(known, described);
    const query: TracedQuery = { ...described, spans: [], calls: 0, totalMs: 0, transaction };
    queries.push(query);
    return query;
  }
}
