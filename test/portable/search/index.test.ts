import { integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { createOrm, db, fullText } from "flingkit";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { deploy, notices } from "../migrate/deploy.js";
import { inWorkerd, logOf, rows } from "../support.js";
import { forgetIndexes, indexParts, migrated, startAfresh } from "./restart.js";

const orm = createOrm({});
const find = async (table, search, typed, key = table.id) =>
  (await orm.select({ key }).from(table).where(search.matches(typed)).orderBy(search.rank(typed)))
    .map((row) => String(row.key))
    .sort();

beforeEach(startAfresh);

describe("against a plain model", () => {
  const rest = () => ({ slug: text(), body: text(), parent: integer() });
  const TABLES = [
    [
      "an integer key",
      "id integer, primary key (id)",
      sqliteTable("docs", { id: integer().primaryKey(), ...rest() }),
    ],
    [
      "a text key",
      "id text not null, primary key (id)",
      sqliteTable("docs", { id: text().primaryKey(), ...rest() }),
    ],
    [
      "a composite key",
      "id text not null, part integer not null default 1, primary key (part, id)",
      sqliteTable("docs", { id: text(), part: integer(), ...rest() }, (t) => [
        primaryKey({ columns: [t.part, t.id] }),
      ]),
    ],
  ] as const;
  const WORDS = ["red", "Rêd", "green", "reed", "京都", "京"];
  const small = fc.integer({ min: 1, max: 5 });
  const body = fc
    .option(fc.array(fc.constantFrom(...WORDS), { maxLength: 3 }))
    .map((list) => (list ? `'${list.join(" ")}'` : "null"));
  const row = fc
    .tuple(small, small, body, small)
    .map(([id, slug, text, parent]) => `(${id}, ${slug}, ${text}, ${(parent % 2) + 1})`);
  const verb = fc.constantFrom("", "or replace", "or ignore");
  const INTO = "into docs (id, slug, body, parent) values";
  const write = fc.oneof(
    fc.tuple(verb, row, row).map(([how, one, two]) => `insert ${how} ${INTO} ${one}, ${two}`),
    row.map((one) => `replace ${INTO} ${one}`),
    row.map((one) => `insert ${INTO} ${one} on conflict do update set body = excluded.body`),
    fc.tuple(body, small).map(([text, id]) => `update docs set body = ${text} where id >= ${id}`),
    fc
      .tuple(verb, fc.constantFrom("id", "slug"), small, small)
      .map(([how, column, to, id]) => `update ${how} docs set ${column} = ${to} where id = ${id}`),
    small.map((id) => `delete from docs where id = ${id}`),
    fc.constantFrom(
      "delete from docs",
      "replace into parents values (1)",
      "delete from parents where id = 2; insert into parents values (2)",
    ),
  );

  test.each(TABLES)("every kind of write, with %s", async (_, key, docs) => {
    const [words, substrings] = ["word", "substring"].map((match) =>
      fullText(docs, [docs.body], { match }),
    );
    await migrated({
      tables: `create table parents (id integer primary key); insert into parents values (1), (2);
        create table docs (slug text unique, body text, parent references parents on delete cascade, ${key})`,
    });
    // An app's own trigger, which fires before the index's and changes the row again.
    await db.exec(
      "create trigger tidy after insert on docs when new.slug = 5 begin update docs set body = 'green' where id = new.id; end",
    );
    const plain = (text: string) => text.replace("ê", "e").toLowerCase();
    const step = fc.tuple(
      fc.array(write, { minLength: 1, maxLength: 3 }),
      fc.boolean(),
      fc.subarray(WORDS, { minLength: 1, maxLength: 2 }),
    );
    const property = fc.asyncProperty(step, async ([writes, isTransaction, typed]) => {
      const statements = writes.flatMap((each) => each.split("; "));
      const runAll = async () => {
        for (const statement of statements) await db.prepare(statement).run();
      };
      await (isTransaction ? db.transaction(runAll) : runAll()).catch((error) =>
        expect(error.message).toContain("UNIQUE"),
      );
      const stored = await rows("select id || '', coalesce(body, '') from docs order by 1");
      const having = (has) =>
        stored
          .filter(([, text]) => typed.every((word) => has(plain(text), plain(word))))
          .map(([id]) => id);
      expect(await find(docs, words, typed.join(" "))).toEqual(
        having((text, word) => text.split(" ").includes(word)),
      );
      expect(await find(docs, substrings, typed.join(" "))).toEqual(
        having((text, word) => text.includes(word)),
      );
    });
    await fc.assert(property, { seed: 31, numRuns: inWorkerd ? 60 : 150, endOnFailure: true });

    // A start with nothing changed builds nothing.
    await db.exec("create table newest (id)");
    await migrated({ other: "select 1" });
    const made =
      "select name from sqlite_master where name glob '*body)*' and rowid > (select rowid from sqlite_master where name = 'newest')";
    expect(await rows(made)).toEqual([]);

    const ranked = orm.select().from(docs).where(words.matches("red")).orderBy(words.rank("red"));
    const { sql, params } = ranked.prepare().getQuery();
    const plan = (await rows(`explain query plan ${sql}`, ...params)).map((step) => step[3]);
    expect(plan.filter((step) => /^SCAN (?!_fling_search_docs\(body\)$)/.test(step))).toEqual([
      expect.stringContaining("VIRTUAL"),
    ]);
  });

  // Only D1 counts the rows that a trigger reads.
  test.runIf(inWorkerd).each(TABLES)("a write reads few rows, with %s", async (_, key, docs) => {
    fullText(docs, [docs.body]);
    await migrated({
      tables: `create table docs (body text, ${key});
        with recursive n(i) as (select 1 union all select i + 1 from n where i < 2000)
        insert into docs (id, body) select i, 'red' from n`,
    });
    const row = "part" in docs ? "part = 1 and id = '7'" : "id = '7'";
    for (const write of [
      `update docs set body = 'green' where ${row}`,
      `delete from docs where ${row}`,
      "insert into docs (id, body) values (7, 'blue')",
    ])
      expect((await db.prepare(write).run()).meta.rows_read).toBeLessThan(100);
  });
});

describe("through migrations", () => {
  const notesWith = (column: string, name = "notes") =>
    sqliteTable(name, { id: text().primaryKey(), body: text(column) });
  const notes = notesWith("body");
  const CREATE = {
    first: `create table people (id integer primary key); insert into people values (1);
      create table notes (id text primary key, body text, extra, person references people on delete cascade);
      insert into notes values ('a', 'red', 1, 1), ('b', 'blue', 1, 1)`,
  };
  const rebuild = (table: string, columns: string, copied: string) =>
    `pragma foreign_keys=off; create table __new (${columns}); insert into __new select ${copied} from ${table};
    drop table ${table}; alter table __new rename to ${table}; pragma foreign_keys=on`;
  const asFunction = (sql: string) => async () => {
    for (const each of sql.split(";")) await db.prepare(each).run();
  };
  /** An entry that no row has, which only building the index again would remove. */
  const mark = async () => {
    const [[index]] = await indexParts();
    await rows(`insert into "${index}" (rowid, c0) values (99, 'mark')`);
    return async () => (await rows(`select rowid from "${index}"('mark')`)).length === 1;
  };

  beforeEach(async () => {
    fullText(notes, [notes.body]);
    await migrated(CREATE);
  });

  const RESHAPINGS = [
    ["a column's rename", "alter table notes rename body to text", notesWith("text")],
    ["a table's rename", "alter table notes rename to memos", notesWith("body", "memos")],
    ["a rebuild", rebuild("notes", "id text primary key, body text not null", "id, body"), notes],
    [
      "a column that is replaced",
      "alter table notes add text; update notes set text = body; alter table notes drop body",
      notesWith("text"),
    ],
  ] as const;
  describe.each([
    ["SQL", (sql: string) => sql],
    ["a function", asFunction],
  ])("in %s", (_, as) => {
    test.each(RESHAPINGS)("%s", async (_, second, table) => {
      forgetIndexes();
      const search = fullText(table, [table.body]);
      await migrated({ ...CREATE, second: as(second) });
      expect(notices.join()).not.toContain("_fling_search");
      await orm.insert(table).values({ id: "c", body: "red" });
      expect(await find(table, search, "red")).toEqual(["a", "c"]);
      expect((await indexParts()).flat().filter((name) => name.endsWith(")"))).toHaveLength(1);
    });
  });

  test.each([
    ["nothing", "select 1"],
    ["a new column and new text", "alter table notes add more; update notes set body = 'red'"],
    ["a rebuild of its parent", rebuild("people", "id integer primary key, name", "id, null")],
    ["a function that changes rows", asFunction("update notes set body = 'red'")],
  ])("it is not built again for %s", async (_, second) => {
    const isMarked = await mark();
    await migrated({ ...CREATE, second });
    expect(await isMarked()).toBe(true);
    const red = (await rows("select id from notes where body = 'red' order by 1")).flat();
    expect(await find(notes, fullText(notes, [notes.body]), "red")).toEqual(red);
    expect(red).toContain("a");
  });

  test("a migration that fails leaves it as it was", async () => {
    const isMarked = await mark();
    const second = "alter table notes rename body to text; select nothing from notes";
    expect(await deploy({ ...CREATE, second })).toContain("second");
    expect(await isMarked()).toBe(true);
  });

  test("a table that was rebuilt by hand gets a new one at the next start", async () => {
    await db.exec(
      rebuild("notes", "id text primary key, body text", "id, 'green'").replaceAll("\n", ""),
    );
    await migrated(CREATE);
    expect(await find(notes, fullText(notes, [notes.body]), "green")).toEqual(["a", "b"]);
  });

  test("searches that find it gone build it again, once they have raced", async () => {
    const search = fullText(notes, [notes.body]);
    await find(notes, search, "red");
    for (const [type, name] of (await indexParts("type, name")).reverse())
      if (!/_[a-z]+$/.test(name)) await rows(`drop ${type} "${name}"`);
    await rows("update notes set body = 'red'");
    const found = await Promise.all([1, 2, 3, 4].map(() => find(notes, search, "red")));
    expect(found).toEqual(Array(4).fill(["a", "b"]));
  });

  test("a search of columns that the database lacks says so", async () => {
    const other = notesWith("text");
    const failure = await find(other, fullText(other, [other.body]), "red").catch((error) => error);
    expect((failure.cause ?? failure).message).toContain(
      "This database has no notes(text) to search",
    );
  });

  test("one that is not declared is dropped by a Worker, and kept by a script", async () => {
    forgetIndexes();
    await migrated(CREATE);
    expect((await indexParts()).length === 0).toBe(inWorkerd);
  });
});

test("a large table is indexed in steps, which go on after a failure and take writes in between", async () => {
  const big = sqliteTable('b"i`g (1)', { id: text().primaryKey(), body: text() });
  const NAME = '"b""i`g (1)"';
  await db.exec(`create table ${NAME} (id text primary key, body text)`);
  await rows(`insert into ${NAME} values (null, 'red')`);
  await rows(
    `with recursive n(i) as (values (1) union all select i + 1 from n where i < 9) insert into ${NAME} select i, 'red' || hex(zeroblob(500000)) from n`,
  );
  fullText(big, [big.body], { match: "substring" });
  const { DB } = globalThis[Symbol.for("flingkit")].runtime.host.platform();
  const batch = DB.batch.bind(DB);
  const batches = vi.spyOn(DB, "batch");
  batches.mockImplementationOnce(batch).mockRejectedValueOnce(new Error("Cut off"));
  const log = await logOf(() => expect(rows("select 1")).rejects.toThrow("Cut off"));
  expect(log).toContain("Building the search index");

  // The first step took the rows 1 to 4.
  await DB.prepare(`update ${NAME} set body = 'blue' where id in ('1', '8')`).run();
  await DB.prepare(`insert into ${NAME} values ('0', 'red')`).run();
  batches.mockClear();
  await migrated({});
  expect(await find(big, fullText(big, [big.body], { match: "substring" }), "red")).toEqual([
    ..."02345679",
  ]);
  // One step for the rest, and the end.
  expect(batches).toHaveBeenCalledTimes(2);
  batches.mockRestore();
});
