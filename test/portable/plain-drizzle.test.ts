// What the README's comparison says of Drizzle's own driver on D1.
import { drizzle } from "drizzle-orm/d1";
import { integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "./support.js";

const team = sqliteTable("team", { id: integer().primaryKey() });
const orm = drizzle(db);
const causedBy = (text: string) => ({ cause: { message: expect.stringContaining(text) } });

beforeEach(async () => {
  await db.exec(`
    drop table if exists member; drop table if exists team;
    create table team (id integer primary key);
    create table member (team_id integer references team (id) on delete cascade);`);
});

test("a transaction throws", async () => {
  await expect(orm.transaction(async () => {})).rejects.toMatchObject(causedBy("transaction"));
});

test("an insert takes 100 values and no more", async () => {
  const teams = (length: number) => Array.from({ length }, (_, id) => ({ id }));
  await expect(orm.insert(team).values(teams(101))).rejects.toMatchObject(
    causedBy("too many SQL variables"),
  );
  await orm.insert(team).values(teams(100));
});

test("drizzle-kit's rebuild of a table deletes the rows that cascade from it", async () => {
  await db.exec("insert into team values (1); insert into member values (1);");
  await db.batch(
    [
      "PRAGMA foreign_keys=OFF",
      "CREATE TABLE __new_team (id integer primary key)",
      "INSERT INTO __new_team (id) SELECT id FROM team",
      "DROP TABLE team",
      "ALTER TABLE __new_team RENAME TO team",
      "PRAGMA foreign_keys=ON",
    ].map((sql) => db.prepare(sql)),
  );
  expect([await rows("select * from team"), await rows("select * from member")]).toEqual([
    [[1]],
    [],
  ]);
});
