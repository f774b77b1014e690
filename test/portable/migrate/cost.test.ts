import { db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { applySql } from "../../../dist/modules/migrate/apply-sql.js";
import { planMigration } from "../../../dist/modules/migrate/plan/plan.js";
import { deploy, emptyDatabase } from "./deploy.js";

const SCHEMA = `
  create table shop (id integer primary key);
  create table item (id integer primary key, shop references shop, name);
  create table tag (item references item);
  create table far (id integer primary key);
  create table farther (far references far);
  create table diary (far references far);`;
const REBUILD = `
  create table fresh (id integer primary key, shop references shop, name not null);
  insert into fresh select * from item; drop table item; alter table fresh rename to item;`;

beforeEach(async () => {
  await emptyDatabase();
  await deploy({ first: SCHEMA });
});

test("foreign keys are checked only where a migration can have broken them", async () => {
  const circumstances = { target: "cloudflare", earlier: [], brokenTriggers: new Set() };
  const steps = await planMigration(db, { name: "second", sql: REBUILD }, circumstances);
  const checked = steps.flatMap(({ sql }) => /foreign_key_check\('(\w+)/.exec(sql)?.[1] ?? []);
  expect(checked.sort()).toEqual(["item", "tag"]);
});

test("which takes in what its triggers write, through a view too", async () => {
  const second = `pragma foreign_keys = off;
    create view entries as select * from diary;
    create trigger entered instead of insert on entries begin insert into diary values (new.far); end;
    create trigger opened after insert on shop begin insert into entries values (9); end;
    insert into shop values (1);`;
  expect(await deploy({ first: SCHEMA, second })).toContain("Rows of diary would refer");
});

test.each([
  [10, true],
  [3000, false],
])(
  "on D1, a failed migration of %i rows is replayed to find its statement: %s",
  async (rows, is) => {
    await db.exec(
      `with n(i) as (select 1 union all select i + 1 from n where i < ${rows}) insert into item (id) select i from n`,
    );
    let runs = 0;
    const DB = {
      prepare: (sql) => {
        if (sql.startsWith("insert into fresh") || sql.startsWith("INSERT INTO `fresh`")) runs++;
        return db.prepare(sql);
      },
      batch: (statements) => db.batch(statements),
    };
    const application = { migration: { name: "second", sql: REBUILD }, earlier: [], notify() {} };
    const { message } = await applySql(
      { DB, target: "cloudflare" },
      { ...application, checksum: null },
    ).catch((error) => error);
    expect(message).toContain("NOT NULL constraint failed: fresh.name");
    expect([message.includes("Statement:"), runs > 1]).toEqual([is, is]);
  },
);
