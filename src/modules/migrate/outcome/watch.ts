import { FlingError } from "../../../core/errors.js";
import type { Platform } from "../../../core/platform.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { tableAfterOn } from "../../../core/sql/tables.js";
import type { Query, QueryRunner } from "../../db/driver.js";
import { migrationWatch } from "../../db/scope.js";
import { Copies } from "../plan/copies.js";
import { Schema } from "../plan/schema.js";
import { notice, reasonFor, refuseWhen, refusingActions, type Step } from "../plan/steps.js";
import type { Trigger } from "../plan/trigger.js";
import type { FunctionMigration } from "../registry.js";
import {
  changesSchema,
  createsTrigger,
  dropsTable,
  readStatements,
  type ScriptStatement,
} from "../script.js";
import { dropParts, partsInTheWay } from "../search-indexes.js";
import { askIn, type Surroundings } from "./change.js";
import { probesOf } from "./compiles.js";
import { makeWayFor, markKept } from "./kept.js";
import { countQuery } from "./losses.js";
import { checkOutcome } from "./outcome.js";
import { agreementQuery, entriesQuery, isSearchIndex } from "./search.js";

const MAY_CHANGE_SCHEMA = /\b(create|drop|alter)\b/i;
const MAY_REPLACE = /\breplace\s+into\b/i;
const MAY_WRITE = /\b(insert|replace|update|delete)\b/i;

/** The same function, which then fails if it has done harm. */
export function watched(
  { name, run }: FunctionMigration,
  surroundings: Surroundings,
  notify: (notice: string, isLoss?: boolean) => void,
): FunctionMigration {
  const runAndCheck = async (platform: Platform): Promise<void> => {
    const watch = new FunctionWatch(platform);
    await migrationWatch.run(watch.around, () => run(platform));
    const told: Step[] = [];
    for (const step of await watch.finish(surroundings)) {
      const row = await platform.DB.prepare(step.sql)
        .first()
        .catch((error: unknown) => Promise.reject(asRefusal(error, step.hint)));
      if (row && step.notice) told.push(step);
    }
    for (const step of told) notify(`${name}: ${step.notice}`, step.isLoss);
  };
  return { name, run: runAndCheck };
}

function asRefusal(error: unknown, hint?: string): unknown {
  const reason = reasonFor(error, hint);
  return reason ? new FlingError("MIGRATION_UNSAFE", reason) : error;
}

/**
 * Follows the SQL that a function sends, so that its outcome can be checked like a file's. We cannot
 * know what it will drop, so we ask about each table just before the function first reshapes it.
 */
class FunctionWatch {
  readonly #platform: Platform;
  readonly #script: ScriptStatement[] = [];
  readonly #seen = new Set<string>();
  readonly #surveyed = new Set<string>();
  readonly #answers = new Map<string, number[] | undefined>();
  readonly #copies = new Copies();
  readonly #droppedTriggers = new Map<string, Trigger>();
  /** The children that a cascade may have emptied, and that must have their rows in the end. */
  readonly #saved = new Set<string>();
  #before: Schema | undefined;
  #hasEnded = false;

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  readonly around = (platform: Platform, runner: QueryRunner): QueryRunner => {
    if (platform !== this.#platform || this.#hasEnded) return runner;
    return {
      all: (query) => this.#send([query], ([own = query]) => runner.all(own)),
      first: (query, column) => this.#send([query], ([own = query]) => runner.first(own, column)),
      raw: (query, names) => this.#send([query], ([own = query]) => runner.raw(own, names)),
      batch: (queries) => this.#send(queries, (own) => runner.batch(own)),
    };
  };

  /** The steps to run once the function has returned. */
  async finish(surroundings: Surroundings): Promise<Step[]> {
    this.#hasEnded = true;
    const [script, before] = [this.#script, this.#before];
    if (!before) return [];
    const after = await Schema.read(this.#platform.DB);
    const triggers = [...this.#droppedTriggers.values()].filter(
      ({ name, table }) =>
        after.table(table) &&
        !after.ownerOf("TRIGGER", name) &&
        !script
          .slice(script.findIndex((each) => dropsTable(each.action)))
          .some(
            (each) =>
              each.subject === foldName(name) ||
              (createsTrigger(each) && foldName(tableAfterOn(each.tokens)) === foldName(table)),
          ),
    );
    for (const trigger of triggers) after.addTrigger(trigger);
    const refills = [...this.#saved]
      .filter((name) => after.table(name))
      .map((name) => ({
        sql: refuseWhen(
          `(${countQuery(name)}) < ${this.#answers.get(countQuery(name))?.[0] ?? 0}`,
          `Rows of ${name} were deleted along with their parents, and not all of them were put back.`,
        ),
      }));
    const change = { ...surroundings, script, before, after };
    return [
      ...triggers.flatMap(({ name, sql, table }) => [
        { sql: markKept(sql) },
        notice(`kept the trigger ${name}, which SQLite would have dropped with ${table}.`),
      ]),
      ...refills,
      ...(await checkOutcome(change, async (query) => this.#answers.get(query))),
    ];
  }

  async #send<T>(
    queries: readonly Query[],
    call: (own: readonly Query[]) => Promise<T>,
  ): Promise<T> {
    const isNews = ({ statement }: Query): boolean =>
      MAY_CHANGE_SCHEMA.test(statement) ||
      (!this.#seen.has(statement) && (this.#before ? MAY_WRITE : MAY_REPLACE).test(statement));
    if (!queries.some(isNews)) return call(queries);
    const scripts = queries.map((query) => (isNews(query) ? readStatements(query.statement) : []));
    const statements = scripts.flat();
    const guarded = statements.some(
      ({ action }) => changesSchema(action) || action.kind === "replace",
    )
      ? await this.#guard(queries, scripts)
      : queries;
    const result = await call(guarded).catch((error: unknown) => Promise.reject(asRefusal(error)));
    for (const statement of statements) {
      this.#copies.follow(statement);
      this.#script.push(statement);
    }
    for (const { statement } of queries) this.#seen.add(statement);
    return result;
  }

  /** Gives the queries with each drop made to fail, if it would cascade to rows that have no copy. */
  async #guard(queries: readonly Query[], scripts: ScriptStatement[][]): Promise<Query[]> {
    const { DB } = this.#platform;
    await dropParts(DB, await partsInTheWay(DB, scripts.flat()));
    const schema = await Schema.read(DB);
    if (!this.#before) {
      this.#before = schema.asRead();
      await this.#remember(probesOf(schema).map(({ sql }) => sql));
    }
    const copies = new Copies(this.#copies);
    const all = scripts.flat();
    const guarded: Query[] = [];
    for (const [at, query] of queries.entries()) {
      const edits = [];
      for (const statement of scripts[at] ?? []) {
        const { action, subject, text, tokens, start } = statement;
        if (/^(drop|rename)/.test(action.kind)) await this.#survey(subject);
        if (action.kind === "replace") {
          for (const { child } of schema.deleteRulesTo(subject)) await this.#expectRows(child.name);
        }
        const table = dropsTable(action) ? schema.table(subject) : undefined;
        let parts = [...makeWayFor(statement, schema).map((each) => each.text), text];
        if (table) {
          const isDropped = (name: string): boolean =>
            all.some((each) => dropsTable(each.action) && each.subject === foldName(name));
          const emptied = schema.cascadeFrom(table, ({ name }) => copies.hasCopyOf(foldName(name)));
          for (const { name } of [...emptied].slice(1).filter((each) => !isDropped(each.name)))
            await this.#expectRows(name);
          const rules = [...emptied]
            .flatMap(({ name }) => schema.deleteRulesTo(name))
            .filter(({ child }) => !emptied.has(child) && !isDropped(child.name));
          parts = refusingActions(
            text,
            rules,
            (child) =>
              `Dropping ${table.name} would delete or unlink rows of ${child}. Rebuild the table in a SQL migration, which keeps them, or drop ${child} first.`,
          );
          for (const trigger of schema.triggersOn(subject))
            this.#droppedTriggers.set(trigger.name, trigger);
        }
        if (parts.length > 1)
          edits.push({ start, end: start + text.length, text: parts.join(";\n") });
        schema.apply(action, text, tokens);
        copies.follow(statement);
      }
      guarded.push({ params: query.params, statement: applyEdits(query.statement, edits) });
    }
    return guarded;
  }

  async #expectRows(table: string): Promise<void> {
    await this.#remember([countQuery(table)]);
    this.#saved.add(table);
  }

  /** Asks all that the checks may want to know of a table. */
  async #survey(name: string): Promise<void> {
    const before = this.#before;
    const table = before?.table(name);
    if (!before || !table) return;
    if (isSearchIndex(before, name)) return this.#remember([entriesQuery(table.name)]);
    const indexes = before
      .tables()
      .filter(({ contentTable }) => foldName(contentTable ?? "") === name);
    await this.#remember(indexes.flatMap((index) => agreementQuery(before, index) ?? []));
    if (this.#surveyed.has(name)) return;
    this.#surveyed.add(name);
    await this.#remember([countQuery(table.name)]);
    // In one pass over the table.
    const columns = [...(table.columns?.values() ?? [])].map((each) => each.name);
    const terms = columns.map((column) => `count(${quoteName(column)})`);
    const counts = await askIn(this.#platform.DB)(
      `SELECT ${terms.join(", ")} FROM ${quoteName(table.name)}`,
    );
    for (const [at, column] of columns.entries())
      this.#answers.set(countQuery(table.name, column), counts?.slice(at));
  }

  async #remember(queries: readonly string[]): Promise<void> {
    const ask = askIn(this.#platform.DB);
    for (const query of queries)
      if (!this.#answers.has(query)) this.#answers.set(query, await ask(query));
  }
}
