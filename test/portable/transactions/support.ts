import { db } from "flingkit";
import { currentPlatform } from "../../../dist/core/runtime/host.js";
import { runInScope } from "../../../dist/core/runtime/scope.js";
import { outsideCallbacks } from "../../../dist/modules/db/transactions/joining.js";

export const run = (on, sql: string, ...values) =>
  on
    .prepare(sql)
    .bind(...values)
    .run();

export const raw = (on, sql: string, ...values) =>
  on
    .prepare(sql)
    .bind(...values)
    .raw();

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Drops the last test's tables, and runs this script. */
export async function resetTo(script: string) {
  const old = await raw(
    db,
    "select type, name from sqlite_master where type in ('table', 'view') and name not glob '_cf_*' and name not glob 'sqlite_*' order by sql like '%virtual%' desc, rowid desc",
  );
  await db.exec(old.map(([type, name]) => `drop ${type} if exists "${name}";\n`).join("") + script);
}

/** Runs work against the real database, with `around` in the path of every round trip. */
export function withTrips<T>(
  around: (send: () => Promise<unknown>) => Promise<unknown>,
  work: () => T,
) {
  const platform = currentPlatform();
  const wrap = (real) => ({
    real,
    bind: (...values) => wrap(real.bind(...values)),
    all: () => around(() => real.all()),
    first: (...args) => around(() => real.first(...args)),
    raw: (...args) => around(() => real.raw(...args)),
  });
  const DB = {
    prepare: (sql) => wrap(platform.DB.prepare(sql)),
    batch: (all) => around(() => platform.DB.batch(all.map(({ real }) => real))),
  };
  return runInScope(
    { platform: { DB, target: platform.target, bindings: platform.bindings } },
    work,
  );
}

export async function countTrips(work: () => Promise<unknown>) {
  let trips = 0;
  await withTrips((send) => {
    trips++;
    return send();
  }, work);
  return trips;
}

/** Does work as another request would, though it is called from a transaction's callback. */
export const outside = outsideCallbacks;

/** Another request's write. */
export const interfere = (script: string) => outside(() => db.exec(script));

export function gate() {
  let resolve: () => void;
  const promise = new Promise<void>((given) => {
    resolve = given;
  });
  return { promise, resolve };
}
