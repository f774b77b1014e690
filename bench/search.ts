// `fullText` against FTS5 by hand: an index over the table's own text, searched through `db`.
import { sql } from "drizzle-orm";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createOrm, db, fullText } from "flingkit";
import { nodePlatform } from "../dist/platforms/node/host.js";
import { inTurns, milliseconds, report, scratchProject } from "./support.js";

const VOCABULARY = 50_000;
/** Word number n is about n times as rare as the first, as in real text. */
const WORD = `'w' || cast(exp(abs(random() / 9.3e18) * ln(${VOCABULARY})) as integer)`;
const words = (count: number): string => `concat_ws(' ', ${Array(count).fill(WORD)})`;
const SEARCHES = { "a rare word": "w40000", "a common word": "w200", "two words": "w20 w300" };

process.chdir(scratchProject("items"));
const orm = createOrm({});
const { connection, DB } = nodePlatform();

let longestStep = 0;
const batch = DB.batch.bind(DB);
DB.batch = async (statements) => {
  const started = performance.now();
  return batch(statements).finally(() => {
    longestStep = Math.max(longestStep, performance.now() - started);
  });
};

for (const [rows, type] of [
  [100_000, "integer"],
  [100_000, "text"],
  [1_000_000, "integer"],
] as const) {
  const name = `${type}_${rows}`;
  const id = type === "text" ? text().primaryKey() : integer().primaryKey();
  const table = sqliteTable(name, { id, subject: text(), body: text() });
  connection.exec(`create table ${name} (id ${type} primary key, subject text, body text);
    with recursive n(i) as (values (1) union all select i + 1 from n where i < ${rows})
    insert into ${name} select ${type === "text" ? "hex(randomblob(12))" : "i"}, ${words(5)}, ${words(25)} from n`);
  console.log(`\nSearch, ${rows.toLocaleString("en-US")} rows with ${type} keys`);

  const byHand = await milliseconds(() =>
    connection.exec(`create virtual table ${name}_fts using fts5(subject, body, content=${name}, tokenize='unicode61 remove_diacritics 2');
      insert into ${name}_fts (${name}_fts) values ('rebuild')`),
  );
  const search = fullText(table, [table.subject, table.body]);
  longestStep = 0;
  const build = await milliseconds(() => orm.run(sql`select 1`));
  report({ work: "Build the index", unit: "ms", ours: build, rival: ["by hand", byHand] });
  report({ work: "  Its longest query", unit: "ms", ours: longestStep });

  const fts = sqliteTable(`${name}_fts`, { subject: text() });
  const HAND = `select t.* from ${name}_fts f join ${name} t on t.rowid = f.rowid where ${name}_fts match ? order by rank limit 20`;
  for (const [work, typed] of Object.entries(SEARCHES)) {
    const timed = (run: () => PromiseLike<unknown>) => async (): Promise<number> => {
      let runs = 0;
      const started = performance.now();
      for (; performance.now() - started < 150; runs++) await run();
      return (performance.now() - started) / runs;
    };
    const raw = db.prepare(HAND).bind(typed);
    const { ours, theirs, viaOrm } = await inTurns(9, {
      ours: timed(() =>
        orm.select().from(table).where(search.matches(typed)).orderBy(search.rank(typed)).limit(20),
      ),
      theirs: timed(() => raw.all()),
      viaOrm: timed(() =>
        orm
          .select({ id: table.id, subject: table.subject, body: table.body })
          .from(table)
          .innerJoin(fts, sql`${fts}.rowid = ${table}.rowid`)
          .where(sql`${fts} match ${typed}`)
          .orderBy(sql`rank`)
          .limit(20),
      ),
    });
    const found = await orm.$count(table, search.matches(typed));
    report({
      work: `Best 20 of ${found}, for ${work}`,
      unit: "ms",
      ours,
      rival: ["by hand", theirs],
    });
    report({ work: "", unit: "ms", ours, rival: ["by hand in the ORM", viaOrm] });
  }
}

// One more declaration makes flingkit look at all the indexes again, as a start does.
const absent = sqliteTable("absent", { id: integer().primaryKey(), body: text() });
fullText(absent, [absent.body]);
console.log();
const start = await milliseconds(() => orm.run(sql`select 1`));
report({ work: "Check these indexes at a start", unit: "ms", ours: start });
