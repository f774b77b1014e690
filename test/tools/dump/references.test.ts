import type Sqlite from "better-sqlite3";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Database } from "../../../src/modules/db/database.js";
import { openConnection } from "../../../src/platforms/node/sqlite/connection.js";
import { SqliteDriver } from "../../../src/platforms/node/sqlite/driver.js";
import { dumpDatabase } from "../../../src/tools/dump/dump.js";
import { dropAll } from "../../../src/tools/dump/production/drop-all.js";

const TABLES = 4;
const ROWS = 3;
const key = fc.record({
  parent: fc.nat(TABLES - 1),
  rule: fc.constantFrom(
    "on delete no action",
    "on delete cascade",
    "on delete restrict",
    "on delete set null",
    "not null",
    "on delete cascade not null",
  ),
  targets: fc.array(fc.nat(ROWS - 1), { minLength: ROWS, maxLength: ROWS }),
});
const schemas = fc.array(fc.array(key, { maxLength: 2 }), { minLength: TABLES, maxLength: TABLES });

const databaseOf = (connection) => new Database(new SqliteDriver(connection, "node"));
const rowsIn = (connection: Sqlite.Database) =>
  Array.from({ length: TABLES }, (_, at) => connection.prepare(`select * from t${at}`).all());

test("any web of foreign keys loads, and drops, with each statement checked by itself", async () => {
  const holds = fc.asyncProperty(schemas, async (tables) => {
    const [source, copy] = [openConnection(":memory:"), openConnection(":memory:")];
    source.pragma("foreign_keys = off");
    for (const [at, keys] of tables.entries()) {
      const columns = keys.map(({ parent, rule }, n) => `k${n} references T${parent} ${rule}`);
      source.exec(`create table t${at} (${["id integer primary key", ...columns]})`);
      for (let id = 0; id < ROWS; id++)
        source.exec(
          `insert into t${at} values (${[id, ...keys.map(({ targets }) => targets[id])]})`,
        );
    }
    let sql = "";
    for await (const text of dumpDatabase(databaseOf(source), { keepsKeys: true })) sql += text;

    copy.pragma("foreign_keys = on");
    copy.exec(sql.replace("PRAGMA defer_foreign_keys = on;", ""));
    expect(rowsIn(copy)).toEqual(rowsIn(source));
    for (const statement of await dropAll(databaseOf(copy))) copy.exec(statement);
    expect(copy.prepare("select name from sqlite_master").all()).toEqual([]);
    for (const connection of [source, copy]) connection.close();
  });
  await fc.assert(holds, { seed: 18, numRuns: 150 });
});
