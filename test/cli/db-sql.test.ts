import { expect, test } from "vitest";
import { OUR_STACK } from "../support/apps.js";
import { TestProject } from "../support/project.js";

const project = new TestProject();
const sql = (...args: string[]) => project.fling(["db", "sql", ...args]);

test("the rows that a write changed are told apart from what followed", async () => {
  const { stderr } = await sql(`create table parents (id integer primary key);
    create table children (id references parents on delete cascade);
    insert into parents values (1); insert into children values (1), (1); delete from parents`);
  expect(stderr).toBe(
    "4 rows changed, with 2 more writes by cascades, triggers or search indexes\n",
  );
});

test("rows go to stdout as a table or as JSON, and messages to stderr", async () => {
  const made = await sql(
    "create table t (a, b); insert into t values ('x' || char(10, 27), null), (x'00ff', 2)",
  );
  expect(made).toMatchObject({ code: 0, stdout: "", stderr: "2 rows changed\n" });
  expect(await sql("select a, b, b from t")).toMatchObject({
    stdout: "a        b     b\n-------  ----  ----\nx\\n\\x1b  NULL  NULL\nx'00ff'  2     2\n",
    stderr: "2 rows\n",
  });
  expect(await project.sql("select b from t")).toEqual([{ b: null }, { b: 2 }]);
});

test("it reads a file as it was saved, or standard input", async () => {
  project.write({
    "query.sql": Buffer.from("\uFEFFselect 'é' as e;\r\n-- it's done\r\n", "utf16le"),
  });
  expect(JSON.parse((await sql("--file", "query.sql", "--json")).stdout)).toEqual([{ e: "é" }]);
  expect(
    (await project.fling(["db", "sql", "-"], { input: "begin; select 7 as n; commit;" })).stdout,
  ).toBe("n\n-\n7\n");
});

test("a failure changes nothing and exits non-zero without a stack", async () => {
  const { code, stderr } = await sql("delete from t; select nope");
  expect([code, stderr]).toEqual([1, expect.stringContaining("no such column: nope")]);
  expect(stderr).not.toMatch(OUR_STACK);
  expect(await project.sql("select count(*) as n from t")).toEqual([{ n: 2 }]);
  expect((await sql()).stderr).toContain("Give the SQL");
  expect((await sql("--file", "nope.sql")).stderr).toContain("no file at nope.sql");
});
