// In one process: a point read, and bulk inserts. Both sides use a synced WAL file.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { createOrm, db } from "flingkit";
import { CREATE, fill } from "./apps/items/data.js";
import { items } from "./apps/items/schema.js";
import { inTurns, milliseconds, report, scratchProject } from "./support.js";

const READS = 50_000;
/** Rows to a statement, for the rival. */
const HAND_CHUNK = 500;

const perRead = async (work: () => unknown): Promise<number> =>
  ((await milliseconds(work)) * 1000) / READS;

process.chdir(scratchProject("items"));
const sqlite = new Sqlite(join(process.cwd(), "rival.db")).exec(
  `pragma journal_mode = wal; pragma synchronous = full; ${CREATE}`,
);
await db.exec(CREATE);
console.log("\nIn process");

for (const rows of [10_000, 100_000]) {
  sqlite.exec(fill(rows));
  await db.exec(fill(rows));
  const sql = "select * from items where id = ?";
  const cached = sqlite.prepare(sql);

  const { ours, theirs } = await inTurns(9, {
    ours: () =>
      perRead(async () => {
        for (let n = 0; n < READS; n++)
          await db
            .prepare(sql)
            .bind(1 + ((n * 7919) % rows))
            .first();
      }),
    theirs: () =>
      perRead(() => {
        for (let n = 0; n < READS; n++) cached.get(1 + ((n * 7919) % rows));
      }),
  });
  const work = `db point read, ${rows.toLocaleString("en-US")} rows`;
  report({ work, unit: "µs", ours, rival: ["a cached statement", theirs] });
}

const orm = createOrm({ items });
const plain = drizzle(sqlite);
const pointReads = await inTurns(9, {
  ours: () =>
    perRead(async () => {
      for (let n = 0; n < READS; n++)
        await orm
          .select()
          .from(items)
          .where(eq(items.id, n + 1))
          .get();
    }),
  theirs: () =>
    perRead(() => {
      for (let n = 0; n < READS; n++)
        plain
          .select()
          .from(items)
          .where(eq(items.id, n + 1))
          .get();
    }),
});
report({
  work: "Point read through createOrm",
  unit: "µs",
  ours: pointReads.ours,
  rival: ["Drizzle on better-sqlite3", pointReads.theirs],
});

for (const count of [5000, 50_000, 500_000]) {
  const rows = Array.from({ length: count }, (_, at) => ({
    id: at + 1,
    name: `item ${at}`,
    price: at % 997,
    note: "a short note",
  }));
  const { ours, theirs } = await inTurns(count > 50_000 ? 3 : 7, {
    async ours() {
      await db.exec("delete from reviews; delete from items");
      return milliseconds(() => orm.insert(items).values(rows));
    },
    theirs() {
      sqlite.exec("delete from reviews; delete from items");
      return milliseconds(() =>
        plain.transaction((tx) => {
          for (let at = 0; at < count; at += HAND_CHUNK)
            tx.insert(items)
              .values(rows.slice(at, at + HAND_CHUNK))
              .run();
        }),
      );
    },
  });
  const work = `Insert ${count.toLocaleString("en-US")} rows through createOrm`;
  report({
    work,
    unit: "ms",
    ours,
    rival: ["Drizzle, chunked by hand", theirs],
  });
}
