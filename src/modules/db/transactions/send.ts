import type { D1Result } from "../../../core/bindings/d1.js";
import type { Sql } from "../../../core/sql/fragments.js";
import type { Query, QueryRunner, Row } from "../driver.js";
import { packParameters } from "../packing/pack.js";
import type { SqlValue } from "../values.js";

/** Runs statements as one batch. */
export function send(runner: QueryRunner, statements: readonly Sql[]): Promise<D1Result<Row>[]> {
  return runner.batch(statements.map(toQuery));
}

/** Guards and pinned values can take a statement past D1's limit on parameters. */
export function toQuery(statement: Sql): Query {
  const { sql, params } = packParameters(statement);
  return { statement: sql, params: params as SqlValue[] };
}
