import { db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { interfere, raw, resetTo, run, sleep, withTrips } from "./support.js";

beforeEach(() =>
  resetTo(`
    create table parent (id integer primary key, name text unique, kind);
    create table child (parent references parent on delete cascade, note);
    insert into parent values (1, 'a', 'x'), (2, 'b', 'x'), (3, 'c', 'y')`),
);

const ADD = "insert into parent (name) values ('new')";
const OTHER = "insert into parent (name) values ('other')";

test.each([
  ["a returned id", (tx) => raw(tx, `${ADD} returning id`), OTHER],
  ["last_row_id", async (tx) => (await run(tx, ADD)).meta.last_row_id, OTHER],
  [
    "a count of cascades",
    async (tx) => (await run(tx, "delete from parent where id = 1")).meta.changes,
    "insert into child values (1, 0)",
  ],
  [
    "how often a returned value occurs",
    (tx) => raw(tx, "update parent set name = null returning kind"),
    "update parent set kind = 'y' where id = 2",
  ],
  [
    "a returned row that is gone",
    (tx) => raw(tx, "delete from parent returning id"),
    "delete from parent where id = 2",
  ],
  [
    "a read after a write",
    (tx) => run(tx, ADD).then(() => raw(tx, "select count(*) from parent")),
    OTHER,
  ],
  [
    "a caught failure",
    (tx) =>
      run(tx, "insert into parent (name) values ('a')").then(
        () => "added",
        () => "taken",
      ),
    "delete from parent where id = 1",
  ],
  [
    "a read in a nested transaction that was rolled back",
    (tx) =>
      tx
        .transaction(async (inner) => {
          await run(inner, ADD);
          throw await raw(inner, "select count(*) from parent");
        })
        .catch((count) => count),
    OTHER,
  ],
])("the callback runs again if %s has changed by the commit", async (_what, look, interference) => {
  const seen = [];
  await db.transaction(async (tx) => {
    seen.push(JSON.stringify(await look(tx)));
    await run(tx, "insert into child (note) values (?)", seen.at(-1));
    // A failure is first met at the commit, so the callback's first sight of it comes a run later.
    const isSure = seen.at(-1) !== '"added"';
    if (isSure && !seen.includes("interfered")) {
      seen.unshift("interfered", seen.at(-1));
      await interfere(interference);
    }
  });
  expect(seen.at(-1)).not.toBe(seen[1]);
  expect(await rows("select note from child where parent is null")).toEqual([[seen.at(-1)]]);
});

test("a write that fails only by the commit is met at its own statement", async () => {
  let isFirst = true;
  const failed = await db.transaction(async (tx) => {
    const error = await raw(tx, "insert into parent values (9, 'new', 0) returning id").catch(
      String,
    );
    if (isFirst) await interfere(ADD);
    isFirst = false;
    await raw(tx, "insert into child values (1, 0) returning note");
    return error;
  });
  expect([failed, await rows("select * from child")]).toEqual([
    expect.stringContaining("UNIQUE"),
    [[1, 0]],
  ]);
});

test("50 transactions that each use their new id all commit", async () => {
  const ids = await Promise.all(
    Array.from({ length: 50 }, (_, n) =>
      db.transaction(async (tx) => {
        const [[id]] = await raw(tx, "insert into parent (name) values (?) returning id", `n${n}`);
        await sleep(n % 3);
        await run(tx, "insert into child values (?, ?)", id, `n${n}`);
        return id;
      }),
    ),
  );
  expect(new Set(ids).size).toBe(50);
  expect(
    await rows("select count(*) from child join parent on parent = id and note = name"),
  ).toEqual([[50]]);
});

test("whichever reply is lost, no write is applied twice and no rehearsal at all", async () => {
  const outcomes = [];
  for (let lost = 1; outcomes.at(-1)?.[0] !== "returned"; lost++) {
    await db.exec("delete from child");
    let trips = 0;
    const losing = async (send) => {
      const reply = send();
      if (++trips !== lost) return reply;
      await reply.catch(() => {});
      throw new Error("D1_ERROR: Network connection lost.");
    };
    const ending = await withTrips(losing, () =>
      db.transaction(async (tx) => {
        await raw(tx, "insert into child values (1, 0) returning note").catch(() => {});
        await raw(tx, "update child set note = note + 1 returning note").catch(() => {});
      }),
    ).then(
      () => "returned",
      (error) => error.message.slice(10, 17),
    );
    outcomes.push([ending, await rows("select note from child")]);
  }
  expect(outcomes).toEqual([
    ["Network", []],
    ["Network", []],
    ["Network", [[1]]],
    ["returned", [[1]]],
  ]);
});

test("a lease is waited for, and taken away once it has run out", async () => {
  const expiry = Date.now() + 300;
  await db.exec(`create table _fling_turn ("${expiry} of a process that died")`);
  await db.transaction((tx) => run(tx, ADD));
  expect(Date.now()).toBeGreaterThanOrEqual(expiry);
  expect(await rows("select name from sqlite_master where name = '_fling_turn'")).toEqual([]);
});

test("a callback that retries on every error is not left spinning", async () => {
  let isFirst = true;
  const name = await db.transaction(async (tx) => {
    await raw(tx, "select count(*) from parent");
    if (isFirst) await interfere(OTHER);
    isFirst = false;
    for (let code = 97; ; code++) {
      const insert = "insert into parent (name) values (char(?)) returning name";
      const added = await raw(tx, insert, code).catch(() => {});
      if (added) return added[0][0];
    }
  });
  expect(name).toBe("d");
});

test("queries side by side run in the order in which they were made", async () => {
  const count = (tx) => raw(tx, "select count(*) from parent");
  const seen = await db.transaction((tx) =>
    Promise.all([count(tx), raw(tx, `${ADD} returning id`), count(tx), raw(tx, OTHER), count(tx)]),
  );
  expect(seen.flat(2)).toEqual([3, 4, 4, 5]);
});
