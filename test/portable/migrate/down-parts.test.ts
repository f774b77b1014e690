import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { deploy, emptyDatabase } from "./deploy.js";

beforeEach(emptyDatabase);

const UP = "create table t (a);\ninsert into t values ('\n-- migrate:down\n');";
const DOWN = "drop table if exists t;";
const tables = async () =>
  (await rows("select name from sqlite_master where name in ('t', 'u')")).flat();

test.each([
  ["dbmate", `-- migrate:up transaction:false\n${UP}\n\n-- migrate:down\n${DOWN}`],
  ["dbmate, with no semicolon", `-- migrate:up\n${UP.slice(0, -1)}\n-- migrate:down\n${DOWN}`],
  [
    "goose",
    `-- +goose Up\n-- +goose StatementBegin\n${UP}\n-- +goose StatementEnd\n-- +goose Down\n${DOWN}`,
  ],
  ["sql-migrate, down first", `-- +migrate Down\n${DOWN}\n-- +migrate Up\n${UP}`],
  ["node-sqlite", `-----\n-- Up\n-----\n${UP}\n-----\n-- Down\n-----\n${DOWN}`],
  ["node-pg-migrate", `-- Up Migration\n${UP}\n-- Down Migration\n${DOWN}`],
  ["Play", `-- !Ups\n${UP}\n-- !Downs\n${DOWN}`],
  ["MyBatis", `${UP}\n-- //@UNDO\n${DOWN}`],
  ["tern", `${UP}\n---- create above / drop below ----\n${DOWN}`],
])("only the up part runs: %s", async (_tool, sql) => {
  expect(await deploy({ a: sql })).toBeUndefined();
  expect(await rows("select * from t")).toEqual([["\n-- migrate:down\n"]]);
});

test.each([
  `-- +other up\n${UP}\n-- +other down\n${DOWN}`,
  `-- @up\n${UP}\n-- @down\n${DOWN}`,
  `${UP}\n-- ==== DOWN ====\n${DOWN}`,
  `${UP}\n/* rollback */ delete from t;`,
  `${UP}\n-- To undo this migration, run the following:\n${DOWN}`,
  `-- Up\n${UP}\n-- Down\n-- drop table t;\ncreate index i on t (a);`,
  `-- Down migration\n${DOWN}`,
  `-- MigrateUp\n${UP}\n-- MigrateDown\ndelete from t;`,
  `${UP}\n-- Write your down SQL migration here\ndelete from t;`,
  `${UP}\n-- teardown\n${DOWN}`,
  "alter table u add b; create index i on u (b);\n-- DOWN: undo the above\ndrop index i; alter table u drop b;",
  "alter table u add b;\n-- To roll this back, run:\nalter table u drop column b;",
  `-- tool:down\ncreate table u (a);\n-- tool:up\n${UP}`,
])("an unknown down part is refused before anything runs: %j", async (sql) => {
  expect(await deploy({ a: "create table u (a)", b: sql })).toMatch(
    /b, line \d+: the SQL at the comment .* undoes the migration.*migrate:down/s,
  );
  expect(await tables()).toEqual([]);
});

test.each([
  `-- Revert 0004\n${DOWN} ${UP}`,
  `-- Rollback: drop table t\n${UP}`,
  `${UP}\n-- Down\n-- drop table t;`,
  `${UP} alter table t add b; update t set b = a;\n-- No rollback needs it now\nalter table t drop b;`,
  `create table u (a);\n-- Rollback:\n-- drop table u;\n${UP}`,
  `${UP}\n-- Break the totals down by day\ncreate table u (\n  up int, -- up\n  down int -- down\n);`,
  `${UP} create trigger v after insert on t begin\n-- down\nupdate t set a = 1; end;`,
  `${UP} create table u (a); insert into t select * from u;\n-- No rollback needs it now\ndrop table u;`,
])("prose about undoing is no down part: %j", async (sql) => {
  expect(await deploy({ a: sql })).toBeUndefined();
  expect(await rows("select count(*) from t")).toEqual([[1]]);
});
