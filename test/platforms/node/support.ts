import { join } from "node:path";
import { openDatabase } from "flingkit/node";
import { onTestFinished } from "vitest";
import { runInScope } from "../../../dist/core/runtime/scope.js";
import { D1_LIMITS } from "../../../dist/modules/db/limits.js";
import { tempFolder } from "../../support/project.js";

/** Starts a statement with a table `n`, whose column `i` counts from 1. */
export const count = (to: string | number) =>
  `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${to})`;

export function inRequest(work, init: RequestInit = {}) {
  const request = new Request("http://localhost/", init);
  // A request's own signal follows the given one only until the request is collected.
  if (init.signal) Object.defineProperty(request, "signal", { value: init.signal });
  return runInScope({ request }, work);
}

/** Shortens the 30 seconds that a query or a transaction may take, for this test. */
export function limitTo(durationMs: number) {
  const before = D1_LIMITS.durationMs;
  Object.assign(D1_LIMITS, { durationMs });
  onTestFinished(() => void Object.assign(D1_LIMITS, { durationMs: before }));
}

export async function openFile(schema: string, options = {}) {
  const path = join(tempFolder(), "test.db");
  const database = openDatabase(path, options);
  onTestFinished(() => database.close());
  await database.exec(schema);
  const prepare = (sql: string, ...values) => database.prepare(sql).bind(...values);
  return { path, database, prepare };
}
