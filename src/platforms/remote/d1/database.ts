import type { D1Database, D1Result } from "../../../core/bindings/d1.js";
import { Database } from "../../../modules/db/database.js";
import {
  initialBookmark,
  pickFirst,
  type Query,
  type QueryRunner,
  type Row,
} from "../../../modules/db/driver.js";
import { d1Error } from "../../../modules/db/errors.js";
import type { CloudflareApi } from "../api/client.js";
import { outcomeUnknown, refusalOf } from "../api/errors.js";
import type { SqlRequest, SqlResult } from "../api/shapes.js";
import { toScript } from "./sql.js";

const SQL_FAILED = 7500;

/** Runs queries as one transaction. */
export async function runRemotely(
  api: CloudflareApi,
  id: string,
  queries: readonly Query[],
): Promise<SqlResult[]> {
  const { sql, params, resultAt, isRead } = toScript(queries);
  const json: SqlRequest = params.length > 0 ? { sql, params } : { sql };
  const results = await api
    .call<SqlResult[] | undefined>(`/d1/database/${id}/raw`, { method: "POST", json, isRead })
    .catch((error: unknown) => {
      const refusal = refusalOf(error);
      throw refusal?.has(SQL_FAILED) && !refusal.isTemporary ? d1Error(refusal.message) : error;
    });
  return resultAt.map(
    (at) => results?.[at] ?? raise(outcomeUnknown("The SQL", "D1 gave too few results")),
  );
}

/** A D1 database over the REST API. */
export function remoteDatabase(api: CloudflareApi, id: string): D1Database {
  const run = (queries: readonly Query[]): Promise<SqlResult[]> => runRemotely(api, id, queries);
  const runOne = async (query: Query): Promise<SqlResult> => (await run([query]))[0] as SqlResult;

  const runner: QueryRunner = {
    all: async (query) => toResult(await runOne(query)),
    first: async (query, column) => pickFirst(toResult(await runOne(query)).results, column),
    async raw(query, columnNames) {
      const { columns = [], rows = [] } = (await runOne(query)).results ?? {};
      return columnNames ? [columns, ...rows] : rows;
    },
    batch: async (queries) => (await run(queries)).map(toResult),
  };
  // The API always asks the primary, so every session already sees every earlier write.
  const session = (start?: string) => ({ ...runner, getBookmark: () => initialBookmark(start) });
  return new Database({ ...runner, session });
}

function toResult({ meta, results: { columns = [], rows = [] } = {} }: SqlResult): D1Result<Row> {
  const results = rows.map((row) => Object.fromEntries(columns.map((name, at) => [name, row[at]])));
  return { success: true, meta, results };
}

function raise(error: Error): never {
  throw error;
}
