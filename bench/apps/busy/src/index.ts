import { pbkdf2Sync } from "node:crypto";
import { app, db, migrate } from "flingkit";

migrate(
  "0001",
  `create table numbers (n integer primary key);
   insert into numbers with recursive up(n) as (select 1 union all select n + 1 from up limit 8000) select n from up;
   create table totals (total integer);`,
);
const PAIRS = "select sum(a.n % b.n) as total from numbers a, numbers b";

app.get("/row", async (c) => c.json(await db.prepare("select * from numbers where n = 7").first()));
app.get("/hash", (c) => c.text(pbkdf2Sync("password", "salt", 5000, 32, "sha256").toString("hex")));
// A recursive query always goes to a child process, however short it is.
app.get("/trip", async (c) => {
  const sql = "with recursive up(n) as (select 1 union all select n + 1 from up limit 2)";
  return c.json(await db.prepare(`${sql} select max(n) from up`).first());
});

app.get("/slow/read", async (c) => c.json(await db.prepare(PAIRS).first()));
app.get("/slow/write", async (c) => c.json(await db.prepare(`insert into totals ${PAIRS}`).run()));
