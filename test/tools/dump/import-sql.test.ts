import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readDump } from "../../../dist/tools/dump/read.js";
import { TestProject } from "../../support/project.js";

async function* chunks(bytes: Buffer, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function read(content: string | Buffer, size = 65536) {
  const found = { statements: [], notices: [] };
  const notify = (notice: string) => found.notices.push(notice);
  for await (const { line, text } of readDump(chunks(Buffer.from(content), size), "in", notify))
    found.statements.push(`${line} ${text}`);
  return found;
}

test("any line ends, encoding and chunking give the same statements", async () => {
  const sql = "-- it's first\ncreate table t (a);\n\n-- next\ninsert into t values ('é\n😀');\n";
  const saved = fc.record({
    ending: fc.constantFrom("\n", "\r\n", "\r"),
    encoding: fc.constantFrom("utf8", "utf16le"),
    size: fc.integer({ min: 3, max: 40 }),
  });
  for (const { ending, encoding, size } of fc.sample(saved, { seed: 1, numRuns: 100 })) {
    const bytes = Buffer.from(`\uFEFF${sql.replaceAll("\n", ending)}`, encoding);
    expect((await read(bytes, size)).statements).toEqual([
      "2 create table t (a)",
      "5 insert into t values ('é\n😀')",
    ]);
  }
});

test("where lines end in LF, a CR in a value is data, and one after a comment ends it", async () => {
  expect((await read("select 'a\r\nb';\n-- note\rselect 2;")).statements).toEqual([
    "1 select 'a\r\nb'",
    "4 select 2",
  ]);
});

test("what is left out is named", async () => {
  const sql =
    "pragma foreign_keys=OFF;\npragma user_version = 3;\n-- migrate:up\nselect 1;\n-- migrate:down\ndrop table t;";
  expect(await read(sql)).toEqual({
    statements: ["4 select 1"],
    notices: [
      "in:2: skipped PRAGMA user_version, since an import sets none.",
      "in:6: skipped the down part of a migration.",
    ],
  });
});

test.each(["pragma foreign_keys = off", "begin", "commit"])(
  "a missing semicolon after %s does not hide the next statement",
  async (first) => {
    const sql = `${first}\ninsert into t values (1)`;
    expect((await read(`${sql};`)).statements).toEqual([`1 ${sql}`]);
  },
);

test.each([
  ["select 1;\n\0select 2;", "has a NUL character (line 2)"],
  ["select 1; /* old\nselect 2;", "comment that is never closed"],
  ["-- nothing\n", "has no SQL statement"],
  ["", "has no SQL statement"],
  ["create table t (a);\n-- +other down\ndrop table t;", "looks like the down part"],
])("%j is refused", async (sql, message) => {
  await expect(read(sql)).rejects.toThrow(message);
});

test("a gzipped dump and a SQLite file load, and the file stays as it was", async () => {
  const project = new TestProject({ "a.sql.gz": gzipSync("create table a (v default 1);") });
  const file = new Sqlite(project.path("b.db"));
  file.exec(`create table b (v); insert into b values (9007199254740993);
    create virtual table f using fts5(v, content = ''); insert into f (rowid, v) values (7, 'fox')`);
  file.close();
  const before = readFileSync(project.path("b.db"));
  const live = new Sqlite(project.path("c.db"));
  live.exec("pragma journal_mode = wal; create table c (v); insert into c values ('in the log')");

  for (const name of ["a.sql.gz", "b.db", "c.db"])
    expect(await project.fling(["db", "import", name])).toMatchObject({ code: 0 });
  live.close();
  expect(
    await project.sql(
      "select b.v || '' as b, c.v as c, f.rowid as f, (select count(*) from a) as a from b, c, f('fox')",
    ),
  ).toEqual([{ a: 0, b: "9007199254740993", c: "in the log", f: 7 }]);
  expect(readFileSync(project.path("b.db")).equals(before)).toBe(true);
});

test("a file of another kind is named for what it is, and changes nothing", async () => {
  const project = new TestProject({});
  await project.sql("create table t (a)");
  const rows = Array.from({ length: 9000 }, (_, n) => `insert into t values (${n});`).join("\n");
  for (const [input, message] of [
    [gzipSync(rows).subarray(0, -100), "is damaged or was cut short"],
    [Buffer.from("PK\x03\x04 a workbook"), "save the sheet as CSV"],
    ["a,b\n1,2\n", "--table NAME"],
    ["insert into sqlite_master values ('table', 'x', 'x', 0, 'create nonsense');", "not open"],
  ]) {
    expect(await project.fling(["db", "import"], { input })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  }
  expect(await project.sql("select * from t")).toEqual([]);
});
