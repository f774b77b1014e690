import { constraintOf, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { countTrips, raw, resetTo, run, withTrips } from "./support.js";

beforeEach(() =>
  resetTo("create table t (id integer primary key, a); insert into t values (1, 0)"),
);

const READ = "select a from t";
const WRITE = "insert into t (a) values (1)";
const inTurn = (all: string[]) => async (tx) => {
  for (const sql of all) await raw(tx, sql);
};

test.each([
  [0, []],
  [1, [READ]],
  [1, [WRITE, WRITE, WRITE]],
  [3, [READ, READ, WRITE, WRITE]],
  [3, [`${WRITE} returning id`, WRITE, READ]],
  [2, ["update t set a = 2 returning id, a"]],
])("%i round trips for %j", async (trips, statements) => {
  expect(await countTrips(() => db.transaction(inTurn(statements)))).toBe(trips);
});

test("a write's result is free after the commit", async () => {
  let result: Awaited<ReturnType<typeof run>>;
  const trips = await countTrips(async () => {
    result = await db.transaction((tx) => run(tx, WRITE));
  });
  expect([trips, result.meta.changes, result.meta.last_row_id]).toEqual([1, 1, 2]);
});

test("one failure among many writes is found without rehearsing each", async () => {
  const all = Array.from({ length: 300 }, (_, n) =>
    n === 280 ? "insert into t values (1, 1)" : WRITE,
  );
  const trips = await countTrips(async () => {
    expect(constraintOf(await db.transaction(inTurn(all)).catch((error) => error)).kind).toBe(
      "unique",
    );
  });
  expect(trips).toBeLessThan(15);
});

test("past the limit on rehearsals, nothing is written", async () => {
  // A rolled-back branch keeps each rehearsal short.
  const outcome = db.transaction(async (tx) => {
    for (let n = 0; n <= 250; n++) {
      await tx
        .transaction((inner) => raw(inner, `${WRITE} returning id`).then(() => Promise.reject()))
        .catch(() => {});
    }
    await run(tx, WRITE);
  });
  await expect(outcome).rejects.toMatchObject({ code: "TRANSACTION_TOO_LARGE" });
  expect(await rows("select count(*) from t")).toEqual([[1]]);
});

const cutAt = (length: number) => (send) =>
  send().catch(({ message }) => {
    throw new Error(message.length > length ? `${message.slice(0, length)}... truncated` : message);
  });
const FILL =
  "insert into t (a) select hex(zeroblob(?)) || value from json_each('[1,2,3,4,5]') returning a";

test.each([
  ["is larger than one error", 150_000, Number.POSITIVE_INFINITY],
  ["is cut short on its way", 200, 500],
])("an answer that %s comes in pieces", async (_what, size, length) => {
  const seen = await withTrips(cutAt(length), () => db.transaction((tx) => raw(tx, FILL, size)));
  expect(JSON.stringify(seen) === JSON.stringify(await rows("select a from t where id > 1"))).toBe(
    true,
  );
  expect(seen).toHaveLength(5);
});

test("errors too short to carry anything end in a refusal", async () => {
  const outcome = withTrips(cutAt(60), () => db.transaction((tx) => raw(tx, FILL, 100)));
  await expect(outcome).rejects.toMatchObject({ code: "TRANSACTION_UNSUPPORTED" });
});
