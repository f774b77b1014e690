import { and, asc, desc, eq, min, not, or, relations, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { createOrm, db, type FullText, fullText } from "flingkit";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { rows } from "../support.js";
import { migrated, startAfresh } from "./restart.js";

const teams = sqliteTable("teams", { id: integer().primaryKey() });
const tickets = sqliteTable("tickets", {
  id: integer().primaryKey(),
  teamId: integer().references(() => teams.id),
  subject: text().notNull(),
  longText: text(),
  rank: integer(),
});
const schema = {
  teams,
  tickets,
  ofTeams: relations(teams, ({ many }) => ({ tickets: many(tickets) })),
  ofTickets: relations(tickets, ({ one }) => ({
    team: one(teams, { fields: [tickets.teamId], references: [teams.id] }),
  })),
};
const orm = createOrm(schema, { casing: "snake_case" });
const columns = [tickets.subject, tickets.longText];
let [words, prefixes, substrings]: FullText[] = [];

beforeAll(async () => {
  await startAfresh();
  words = fullText(tickets, columns);
  prefixes = fullText(tickets, columns, { match: "prefix" });
  substrings = fullText(tickets, columns, { match: "substring" });
  await migrated({
    tables: `create table teams (id integer primary key); insert into teams values (1), (2);
      create table tickets (id integer primary key, team_id integer references teams, subject text not null, long_text text, rank integer)`,
  });
});
beforeEach(() => db.exec("delete from tickets"));

const add = (...subjects: string[]) =>
  orm.insert(tickets).values(subjects.map((subject, at) => ({ id: at + 1, teamId: 1, subject })));
const ids = (found: { id: number }[]) => found.map(({ id }) => id);
const find = async (search, typed, source = orm) =>
  ids(
    await source
      .select({ id: tickets.id })
      .from(tickets)
      .where(search.matches(typed))
      .orderBy(search.rank(typed), tickets.id),
  );
const marked = async (search, typed) => {
  const [{ parts }] = await orm
    .select({ parts: search.highlight(tickets.subject, typed) })
    .from(tickets);
  return parts.map(({ text, isMatch }) => (isMatch ? `[${text}]` : text)).join("");
};

describe("what matches", () => {
  test("every word must, in any order and any column", async () => {
    await add("Printer on fire", "Printer is slow");
    await orm.update(tickets).set({ longText: "Second floor" }).where(eq(tickets.id, 2));
    expect(await find(words, "fire, printer!")).toEqual([1]);
    expect(await find(words, "floor printer")).toEqual([2]);
    expect(await find(words, "fire floor")).toEqual([]);
    expect(await find(words, "print")).toEqual([]);
    expect(await find(prefixes, "print fl")).toEqual([2]);
    expect(await find(prefixes, "rinter")).toEqual([]);
    expect(await find(substrings, "rinter ir")).toEqual([1]);
  });

  test.each([
    ["Émile", "emile"],
    ["E\u0301mile", "ÉMILE"],
    ["emile", "e\u0301mile"],
    ["ПРИВЕТ", "привет"],
    ["ёлка", "Елка"],
    ["и\u0306од", "йод"],
    ["Καφές", "ΚΑΦΕΣ"],
    ["Łódź", "lodz"],
    ["Straße", "STRASSE"],
    ["Đường", "duong"],
    ["İSTANBUL", "ıstanbul"],
    ["cœur", "coeur"],
    ["كَتَبَ", "كتب"],
    ["हिन्दी", "हिन्दी"],
    ["Ö", "o"],
    ["GRO\u1e9e", "groß"],
    ["\u00b5m", "\u00b5m"],
    ["がっこう".normalize("NFD"), "がっこう"],
    ["সম\u09df", "সম\u09df"],
  ])("%s is found as %s", async (stored, typed) => {
    await add(`🙂${stored}❤️ and more`, "unlike it", "हिन");
    await orm
      .update(tickets)
      .set({ longText: `last ${stored}` })
      .where(eq(tickets.id, 1));
    for (const search of [words, prefixes, substrings]) {
      expect(await find(search, typed)).toEqual([1]);
      expect(await marked(search, typed)).toContain(`🙂[${stored}]❤️`);
    }
  });

  test("Korean in separate letters, as macOS writes a file's name", async () => {
    await add("한국어 검색".normalize("NFD"), "한국어 검색", "한국어");
    for (const search of [words, prefixes]) {
      expect(await find(search, "검색 한국어")).toEqual([1, 2]);
      expect(await marked(search, "검색")).toBe("한국어 [검색]".normalize("NFD"));
    }
  });

  test("newer signs, and the marks that set a name's direction, end a word", async () => {
    await add("100₺ \u2068Anna\u2069 \u061cleft ⏸paused");
    expect(await find(words, "100 anna left paused")).toEqual([1]);
  });

  test("text without spaces, by words of any length", async () => {
    await add("我们在北京使用iPhone", "東京タワーへ行く", "南京");
    expect(await find(substrings, "北京")).toEqual([1]);
    expect(await find(substrings, "京")).toEqual([1, 2, 3]);
    expect(await find(substrings, "タワー 行く")).toEqual([2]);
    expect(await find(substrings, "京 iphone")).toEqual([1]);
    expect(await find(substrings, "京 南")).toEqual([3]);
    expect(await find(substrings, "京北")).toEqual([]);
    expect(await marked(substrings, "北京 京使 PHONE")).toBe("我们在[北京使]用i[Phone]");
  });

  test("blank text matches nothing, and FTS5's syntax is only text", async () => {
    await add("this AND that", "NEAR subject c0");
    for (const search of [words, prefixes, substrings]) {
      for (const typed of [
        "",
        "  ",
        '"',
        "*",
        "-",
        "()",
        "\0",
        "\u0301",
        "\ud800",
        null,
        undefined,
      ])
        expect(await find(search, typed)).toEqual([]);
      expect(await find(search, "AND")).toEqual([1]);
      expect(await find(search, 'c0:"subject NEAR(')).toEqual([2]);
      expect(await find(search, "this OR near")).toEqual([]);
      expect(await find(search, "that ".repeat(500_000))).toEqual([1]);
      expect(await find(search, `${"that".padEnd(999)}z`)).toEqual([]);
      expect(await find(search, `${"that".padEnd(1000)}z`)).toEqual([1]);
      expect(await find(search, Array.from({ length: 5000 }, (_, at) => at).join(" "))).toEqual([]);
    }
  });

  test("any text finds itself if it has a word, and is highlighted whole", async () => {
    const pieces = [..."aÉßж京ー1 \"'*:^-_%\\(\n🙂\u0301\ufe0f\u200dΣςİǅ", " OR ", "NOT"];
    const texts = fc.string({ unit: fc.constantFrom(...pieces), minLength: 1, maxLength: 8 });
    await add("");
    const property = fc.asyncProperty(texts, async (subject) => {
      await orm.update(tickets).set({ subject });
      for (const search of [words, prefixes, substrings]) {
        const hasWord = /[\p{L}\p{N}]/u.test(subject);
        expect(await find(search, subject)).toEqual(hasWord ? [1] : []);
        const shown = await marked(search, subject);
        expect([shown.replace(/[[\]]/g, ""), shown.includes("[")]).toEqual([subject, hasWord]);
      }
    });
    await fc.assert(property, { seed: 31, numRuns: 40 });
  });
});

describe("in each kind of query", () => {
  beforeEach(async () => {
    await add("a long note that says cat once", "cat cat cat", "dog", "cat food", "x", "y", "z");
    await orm.update(tickets).set({ teamId: 2, rank: 7 }).where(eq(tickets.id, 4));
  });
  const select = (where, ...order) =>
    orm
      .select()
      .from(tickets)
      .where(where)
      .orderBy(...order)
      .then(ids);

  test("the best comes first, with other conditions or none", async () => {
    const [isCat, rank] = [words.matches("cat"), words.rank("cat")];
    expect(await select(isCat, rank)).toEqual([2, 4, 1]);
    expect(await select(isCat, asc(rank))).toEqual([2, 4, 1]);
    expect(await select(isCat, desc(rank))).toEqual([1, 4, 2]);
    expect(await select(and(and(isCat), sql`team_id = 2 or id = 3`), rank)).toEqual([4]);
    expect(await select(and(isCat, sql`rank = 7`), rank)).toEqual([4]);
    expect(await select(isCat, desc(tickets.teamId), rank)).toEqual([4, 2, 1]);
    expect(await select(or(isCat, eq(tickets.id, 3)), rank)).toEqual([2, 4, 1, 3]);
    expect(await select(not(isCat), tickets.id)).toEqual([3, 5, 6, 7]);
    expect(await select(words.matches("food"), rank)).toEqual([4]);
    expect(await select(and(isCat, words.matches("says")), rank)).toEqual([1]);
    expect(await select(substrings.matches("ca"), substrings.rank("ca"), tickets.id)).toEqual([
      2, 1, 4,
    ]);
    expect(await orm.$count(tickets, isCat)).toBe(3);
  });

  test("a ranked search reads the index once", () => {
    const options = {
      where: and(words.matches("cat"), eq(tickets.teamId, 1)),
      orderBy: words.rank("cat"),
    };
    const queries = [
      orm.select().from(tickets).where(options.where).orderBy(options.orderBy).prepare().getQuery(),
      orm.query.tickets.findMany(options).prepare().getQuery(),
    ];
    expect(queries.map((query) => query.sql.match(/ match /g).length)).toEqual([1, 1]);
  });

  test("a rank is not worked out again for each row, in a group or a right join", async () => {
    const isCat = words.matches("cat");
    const planOf = async (query) => {
      const { sql, params } = query.prepare().getQuery();
      return (await rows(`explain query plan ${sql}`, ...params)).map((step) => step[3]);
    };
    const grouped = orm
      .select({ team: tickets.teamId })
      .from(tickets)
      .where(isCat)
      .groupBy(tickets.teamId)
      .orderBy(min(words.rank("cat")));
    const joined = orm
      .select({ id: tickets.id })
      .from(teams)
      .rightJoin(tickets, eq(tickets.teamId, teams.id))
      .where(isCat)
      .orderBy(words.rank("cat"));
    expect(await grouped).toEqual([{ team: 1 }, { team: 2 }]);
    expect(ids(await joined)).toEqual([2, 4, 1]);
    for (const query of [grouped, joined])
      expect(await planOf(query)).toContainEqual(
        expect.stringContaining("SEARCH _fling_scores USING AUTOMATIC"),
      );
  });

  test("as fields, in a join", async () => {
    const [first, ...rest] = await orm
      .select({
        team: teams,
        rank: words.rank("cat"),
        isDog: words.matches("dog"),
        subject: words.highlight(tickets.subject, "CAT"),
        longText: words.highlight(tickets.longText, "cat"),
      })
      .from(teams)
      .leftJoin(tickets, eq(tickets.teamId, teams.id))
      .where(words.matches("cat"))
      .orderBy(desc(words.rank("cat")));
    expect(first).toEqual({
      team: { id: 1 },
      rank: expect.toSatisfy((rank) => rank < 0 && rank > rest[0].rank),
      isDog: false,
      subject: [
        { text: "a long note that says ", isMatch: false },
        { text: "cat", isMatch: true },
        { text: " once", isMatch: false },
      ],
      longText: null,
    });
  });

  test("relational, at the top and nested", async () => {
    const options = {
      columns: { id: true },
      where: words.matches("cat"),
      orderBy: words.rank("cat"),
      extras: { parts: words.highlight(tickets.subject, "food").as("parts") },
    };
    const found = await orm.query.tickets.findMany({ ...options, with: { team: true } });
    const parts = [
      { text: "cat ", isMatch: false },
      { text: "food", isMatch: true },
    ];
    expect(ids(found)).toEqual([2, 4, 1]);
    expect(found[1]).toEqual({ id: 4, parts, team: { id: 2 } });
    const [one, two] = await orm.query.teams.findMany({ with: { tickets: options } });
    expect([ids(one.tickets), two.tickets]).toEqual([[2, 1], [{ id: 4, parts }]]);
  });

  test("in a write, a batch and stock Drizzle", async () => {
    expect(await find(words, "cat", drizzle(db, { casing: "snake_case" }))).toEqual([2, 4, 1]);
    const [, left] = await orm.batch([
      orm.delete(tickets).where(words.matches("food")),
      orm.select().from(tickets).where(words.matches("cat")).orderBy(words.rank("cat")),
    ]);
    expect(ids(left)).toEqual([2, 1]);
  });

  test("a transaction finds its own writes, and a rollback takes them back", async () => {
    const write = async (tx) => {
      const [{ id }] = await tx.insert(tickets).values({ subject: "cat cat cat cat" }).returning();
      const { meta } = await tx.update(tickets).set({ subject: "mouse" }).where(eq(tickets.id, 2));
      return [id, meta.changes > 0, await find(words, "cat", tx), await find(substrings, "mo", tx)];
    };
    const undone = orm.transaction(async (tx) => {
      await write(tx);
      tx.rollback();
    });
    await expect(undone).rejects.toThrow("Rollback");
    expect(await find(words, "cat")).toEqual([2, 4, 1]);
    expect(await orm.transaction(write)).toEqual([8, true, [8, 4, 1], [2]]);
    expect(await find(words, "cat")).toEqual([8, 4, 1]);
  });

  test("a write keeps its row id, and counts no change where it made none", async () => {
    const run = (query: string) => db.prepare(query).run();
    expect((await run("insert into tickets (id, subject) values (50, 'é')")).meta.last_row_id).toBe(
      50,
    );
    expect((await run("update tickets set subject = 'b' where id = 51")).meta.changes).toBe(0);
    expect((await run("update tickets set rank = 1 where id = 50")).meta.changes).toBe(1);
  });
});

test("a wrong declaration is refused", () => {
  const keyless = sqliteTable("keyless", { body: text() });
  for (const [table, listed, options, message] of [
    [keyless, [keyless.body], {}, "needs a primary key, and keyless has none"],
    [tickets, [], {}, "needs a table and its text columns"],
    [tickets, [tickets.id], {}, "needs a table and its text columns"],
    [tickets, [keyless.body], {}, "needs a table and its text columns"],
    [tickets, columns, { match: "fuzzy" }, "unknown `match`"],
  ])
    expect(() => fullText(table, listed, options)).toThrow(message);
  expect(() => words.matches(sql.placeholder("text"))).toThrow("Pass the text itself");
});
