import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { openDatabase } from "flingkit/node";
import { expect, test } from "vitest";
import { oracle } from "../../support/workerd.js";
import { call, SCHEMA } from "./arbitraries.js";
import { CASES } from "./cases.js";
import { type Call, play } from "./play.js";

const playOnD1 = oracle(new URL("./play.ts", import.meta.url), "d1Databases", 60);

// Miniflare's own bookkeeping sets last_row_id after a database's first query, so reset it.
const WARM_UP = [
  { first: "select 1" },
  { first: "create table z (a); insert into z values (0); drop table z" },
];

async function expectAgreement(given: Call[]) {
  const calls = [...WARM_UP, ...given];
  const theirs = await playOnD1(calls);
  const database = openDatabase(":memory:");
  const ours = JSON.parse(JSON.stringify(await play(database, JSON.parse(JSON.stringify(calls)))));
  database.close();
  expect(theirs).toHaveLength(calls.length);
  for (const [at, each] of calls.entries()) {
    expect.soft(ours[at], JSON.stringify(each).slice(0, 300)).toEqual(theirs[at]);
  }
}

test.each(Object.keys(CASES))("%s", (name) => expectAgreement(CASES[name]));

test("every function of our SQLite is allowed or refused as on D1", async () => {
  const functions = new Sqlite(":memory:")
    .prepare(
      "select name, max(narg, 2 * (narg < 0)) as count from pragma_function_list group by name",
    )
    .all();
  const calls = functions.map(({ name, count }) => ({
    raw: `select "${name}"(${new Array(count).fill("0.5")}) limit 0`,
  }));
  await expectAgreement(calls);
});

test.each([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])("150 random calls, seed %i", (seed) =>
  expectAgreement([SCHEMA, ...fc.sample(call, { seed, numRuns: 150 }), "select * from p"]),
);

// When one of these starts to agree, take it out of docs/reference/sql.md.
test.each<[string, string[]]>([
  ["LIKE on a blob", ["select x'61' like 'a'"]],
  ["a real written as text", ["select cast(1.0 / 3 as text)"]],
  ["a stored value computed past the size limit", ["select length(zeroblob(2300000))"]],
  ["double-quoted text in a view", ['create view v as select "text"', "select * from v"]],
  [
    "cascades more than ten deep",
    [
      "create table n (id integer primary key, up references n on delete cascade)",
      "with recursive c(i) as (select 1 union all select i + 1 from c limit 12) insert into n select i, nullif(i - 1, 0) from c",
      "delete from n where id = 1",
    ],
  ],
])("documented difference: %s", async (_name, statements) => {
  const calls = statements.map((first) => ({ first }));
  const ours = await play(openDatabase(":memory:"), calls);
  expect(ours.at(-1)).not.toEqual((await playOnD1(calls)).at(-1));
});
