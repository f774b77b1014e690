import { createHash } from "node:crypto";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { exportDatabase } from "../../../dist/tools/dump/dump.js";
import { platformWith } from "../../support/storage.js";

test("large values among small ones are exact, and are never held many at a time", async () => {
  const { connection } = platformWith();
  connection.exec(`create table t (a, b);
    with recursive n(i) as (select 1 union all select i + 1 from n limit 3000) insert into t select i, null from n;
    insert into t select randomblob(500000), 'x' from t limit 20;
    insert into t values (randomblob(5000001), randomblob(2000001)), (randomblob(1500000), cast(x'ff' as text)), (1, 2);`);
  const pieces = [];
  for await (const piece of exportDatabase(connection.name)) pieces.push(piece);
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(5_000_000);

  const digest = (database) => {
    const hash = createHash("md5");
    const sql = "select rowid || typeof(a) || hex(a) || typeof(b) || hex(b) from t";
    for (const row of database.prepare(sql).pluck().iterate()) hash.update(row);
    return hash.digest("hex");
  };
  expect(digest(new Sqlite(":memory:").exec(pieces.join("")))).toBe(digest(connection));
});
