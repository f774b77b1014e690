// On Node the database is a file here, since one in memory takes a shorter path.
import fc from "fast-check";
import { db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "./support.js";

const stored = async () => (await rows("select n from acct order by n")).flat();

beforeEach(() =>
  db.exec(
    "drop table if exists acct; create table acct (n integer unique); insert into acct values (0)",
  ),
);

test("a write that a trailing comment makes invalid changes nothing", async () => {
  const wipe = db.prepare("delete from acct; -- all");
  await expect(wipe.run()).rejects.toThrow("did not contain a statement");
  await expect(db.batch([wipe, db.prepare("select missing")])).rejects.toThrow();
  expect(await stored()).toEqual([0]);
});

const WRITES = [
  (n) => `insert into acct values (${n})`,
  (n) => `insert into acct select ${n} from acct where n = 0`,
  (n) => `insert or fail into acct select ${n} from acct where n = 0`,
  (n) =>
    `with recursive r(i) as (select 1 union select i from r) insert into acct select ${n} from r`,
];
const BEFORE = ["", "-- first\n", "; ", "select 1; ", "/* ; */ "];
const AFTER = [
  "",
  ";",
  " -- why",
  " returning n",
  "; -- why",
  "; /* why */",
  ";;",
  "; select n from acct",
  "; select missing",
  "; select ?",
  "; insert or fail into acct values (0)",
  "; not sql",
  "\0; select 1",
];
const CALLS = {
  run: (sql) => db.prepare(sql).run(),
  first: (sql) => db.prepare(sql).first(),
  raw: (sql) => db.prepare(sql).raw(),
  extraValue: (sql) => db.prepare(sql).bind(1).run(),
  exec: (sql) => db.exec(sql),
  batch: (sql) => db.batch([db.prepare("select 1"), db.prepare(sql)]),
  failingBatch: (sql) => db.batch([db.prepare(sql), db.prepare("select json('{')")]),
  transaction: (sql) => db.transaction((tx) => tx.prepare(sql).run()),
};
const call = fc.record({
  before: fc.constantFrom(...BEFORE),
  write: fc.constantFrom(...WRITES),
  after: fc.constantFrom(...AFTER),
  method: fc.constantFrom(...Object.keys(CALLS)),
});

test.each([1, 2, 3])(
  "a write is stored if and only if its call succeeds, seed %i",
  async (seed) => {
    const expected = [0];
    let next = 1;
    for (const together of fc.sample(fc.array(call, { maxLength: 6 }), { seed, numRuns: 25 })) {
      await Promise.all(
        together.map(({ before, write, after, method }) => {
          const n = next++;
          return CALLS[method](before + write(n) + after).then(
            () => expected.push(n),
            () => {},
          );
        }),
      );
    }
    expect(await stored()).toEqual(expected.sort((a, b) => a - b));
    expect(expected.length).toBeGreaterThan(5);
    expect(expected.length).toBeLessThan(next - 5);
  },
);
