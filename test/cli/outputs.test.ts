import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadProject } from "../../dist/core/project/project.js";
import { findAsset, listAssets } from "../../dist/server/assets/files.js";
import { REPO, TestProject } from "../support/project.js";

async function withData() {
  const project = new TestProject({
    "src/index.ts": "// mine",
    "public/a.txt": "a",
    ".env": "A=1",
  });
  await project.sql("create table t (a); insert into t values (1)");
  return project;
}

test.each([
  [["db", "export"], "out.sql"],
  [["backup"], "out.tar"],
  [["backup"], "out.tar.gz"],
])("%j neither publishes %s nor replaces anything but its like", async (command, file) => {
  const project = await withData();
  const run = (path: string) => project.fling([...command, path]);
  symlinkSync(project.path("public"), project.path("site"));
  for (const folder of ["public", "site"]) {
    expect((await run(`${folder}/${file}`)).stderr).toContain("anyone can download");
    expect(existsSync(project.path("public", file))).toBe(false);
  }
  for (const mine of ["src/index.ts", ".env", ".fling/data/local.db"]) {
    const before = project.read(mine);
    expect((await run(mine)).code).toBe(1);
    expect(project.read(mine)).toBe(before);
  }
  expect([(await run(file)).code, (await run(file)).code]).toEqual([0, 0]);
});

test("a download does not replace the app's data", async () => {
  const project = await withData();
  await project.fling(["storage", "put", "local.db", "public/a.txt"]);
  const { stderr } = await project.fling(["storage", "get", "local.db", ".fling/data/"]);
  expect(stderr).toContain("the app's own data");
  const source = project.read("src/index.ts");
  expect((await project.fling(["storage", "get", "local.db", "src/index.ts"])).code).toBe(1);
  expect(project.read("src/index.ts")).toBe(source);
});

test("a link among the static files leads neither to a hidden file nor to the whole project", async () => {
  const project = await withData();
  project.write({ ".git/config": "", "shared/b.txt": "b" });
  const links = { env: ".env", git: ".git", config: ".git/config", up: ".", shared: "shared" };
  for (const [name, to] of Object.entries(links))
    symlinkSync(project.path(to), project.path("public", name));
  const loaded = loadProject(project.root);
  expect([...listAssets(loaded).keys()]).toEqual(["/a.txt", "/shared/b.txt"]);
  expect(findAsset(loaded, "/env")).toBeUndefined();
});

test("a new project commits its migrations and a packed flingkit, and neither secrets nor dumps", () => {
  const { root } = new TestProject({
    ".gitignore": readFileSync(join(REPO, "template/gitignore")),
  });
  const ignored = [
    ".env",
    ".env.production",
    ".dev.vars",
    "dump.sql",
    "dump.sql.gz",
    "a/b.tar",
    "vendor/backup.tgz",
    "old.db",
  ];
  const git = (...args: string[]) => execFileSync("git", args, { cwd: root, encoding: "utf8" });
  git("init", "--quiet");
  const committed = ["migrations/0001_a.sql", ".env.example", "vendor/flingkit-0.3.0.tgz"];
  const found = git("check-ignore", ...ignored, ...committed);
  expect(found.trim().split("\n")).toEqual(ignored);
});

test("db sql prints every digit and every column, in a script and as JSON too", async () => {
  const project = await withData();
  const sql = async (...args: string[]) => (await project.fling(["db", "sql", ...args])).stdout;
  const query = "select 9007199254740993 as a, 2 as a, 1e999 as b";
  for (const script of [query, `delete from t; ${query}`])
    expect(await sql(script)).toMatch(/^a +a +b\n.*\n9007199254740993 +2 +Infinity\n$/);
  expect((await sql(query, "--json")).replace(/\s/g, "")).toBe(
    '[{"a":9007199254740993,"a:1":2,"b":1e999}]',
  );
});

test("db sql asks before it changes production", async () => {
  const { stderr } = await (await withData()).fling([
    "db",
    "sql",
    "select 1; drop table t",
    "--prod",
  ]);
  expect(stderr).toMatch(/changes the production database.*--yes/s);
});
