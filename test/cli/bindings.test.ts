import { existsSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { BindingList } from "../../dist/core/bindings/names.js";
import { productionIn } from "../support/cloudflare/connected.js";
import { CloudProject } from "../support/cloudflare/deployed.js";
import { TestProject } from "../support/project.js";
import { contentFiles } from "../support/storage.js";

const configOf = (d1: string[]) => ({
  "fling.config.ts": `export default ${JSON.stringify({ bindings: { d1, r2: ["FILES", "PHOTOS"] } })};`,
});

const project = new TestProject({
  ...configOf(["MAIN", "ACME", "GLOBEX"]),
  "tenants/1_notes.sql": "create table notes (title text);",
  "script.ts": `import { db } from "flingkit"; await db.exec("delete from plans");`,
  "src/index.ts": `import { db, migrate } from "flingkit";
    migrate("plans", "create table plans as select 'free' as name");
    migrate("./tenants", { db: ["ACME", "GLOBEX"] });
    if (process.env.COPY) migrate("copy", async (tenant) => {
      const { results } = await db.prepare("select name from plans").all();
      for (const { name } of results) await tenant.prepare("insert into notes values (?)").bind(name).run();
    }, { db: "ACME" });`,
});

async function fling(...args: string[]) {
  const result = await project.fling(args);
  expect(result.code, result.stderr).toBe(0);
  return result;
}
const json = async (...args: string[]) => JSON.parse((await fling(...args, "--json")).stdout);

beforeAll(async () => {
  const { stderr } = await fling("db", "migrate");
  expect(stderr).toMatch(/plans to MAIN\n.*1_notes to ACME\n.*to GLOBEX\n3 databases are up/);
  await fling("db", "sql", "--binding", "ACME", "insert into notes values ('a'), ('a')");
  await project.sql("insert into plans values ('paid')");
});

test("a command refuses two names, rather than act on the last", async () => {
  expect(
    await project.fling(["db", "path", "--binding", "ACME", "--binding", "GLOBEX"]),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Give one database at a time."),
  });
});

test("a rehearsal of one database sees copies of the others", async () => {
  const args = ["db", "migrate", "--dry-run", "--json", "--binding", "ACME"];
  const { stdout } = await project.fling(args, { env: { COPY: "1" } });
  expect(JSON.parse(stdout).tables).toEqual([{ name: "notes", before: 2, after: 4 }]);
});

test("a migration that fails in one database is applied to none", async () => {
  const sql = "create unique index one on notes (title);";
  project.write({ "tenants/2_unique.sql": sql });
  await fling("db", "sql", "--binding", "GLOBEX", "insert into notes values ('b'), ('b')");
  await fling("db", "sql", "--binding", "ACME", "update notes set title = rowid");
  for (const command of [
    ["db", "migrate"],
    ["start", "--port", "0", "--host", "127.0.0.1"],
  ]) {
    const { code, stderr } = await project.fling(command);
    expect(code).toBe(1);
    expect(stderr).toMatch(/In the database GLOBEX:.*UNIQUE.*No database was migrated/s);
    expect(stderr).not.toMatch(/Applied|db reset/);
  }
  const pending = (await json("db", "status")).filter(({ state }) => state === "pending");
  expect(pending).toMatchObject([{ binding: "ACME" }, { binding: "GLOBEX" }]);
  await fling("db", "sql", "--binding", "GLOBEX", "delete from notes");
});

test("nor is one that would fail only as it commits", async () => {
  const file = "tenants/2_unique.sql";
  const sql = project.read(file);
  project.write({
    [file]: `create table p (id primary key); create table c (p references p deferrable initially deferred);
      insert into c select title from notes`,
  });
  expect((await project.fling(["db", "migrate"])).stderr).toMatch(/ACME:.*deferred foreign key/);
  expect((await json("db", "status")).filter(({ state }) => state === "pending")).toHaveLength(2);
  project.write({ [file]: sql });
});

test("restore undoes the last change in each database that it touched, and counts the loss", async () => {
  await fling("db", "migrate");
  await fling("db", "sql", "--binding", "GLOBEX", "insert into notes values ('c'), ('d')");
  const { stderr } = await fling("db", "restore", "--yes");
  expect(stderr).toMatch(/No row of the database ACME.*GLOBEX will lose 2 rows.*2 in notes/s);
  expect(stderr).not.toContain("MAIN");
  const pending = (await json("db", "status")).filter(({ state }) => state === "pending");
  expect(pending).toMatchObject([{ binding: "ACME" }, { binding: "GLOBEX" }]);

  await fling("db", "migrate", "--binding", "GLOBEX");
  expect((await project.fling(["db", "restore"])).stderr).not.toContain("ACME");
  await fling("db", "sql", "--binding", "ACME", "update notes set title = 'a'");
});

test("reset and restore touch only the database that is named", async () => {
  await fling("db", "reset", "--binding", "ACME", "--yes");
  await fling("db", "restore", "before-reset", "--binding", "ACME", "--yes");
  expect((await fling("db", "export", "--binding", "ACME")).stdout).toContain("(2, 'a')");
  expect(await project.sql("select * from plans")).toHaveLength(2);
  expect(existsSync(project.path(".fling/data/snapshots"))).toBe(false);
});

test("a suggested command names the same database", async () => {
  project.write({ "tenants/1_notes.sql": "create table notes (title text, body text);" });
  const all = await project.fling(["db", "status"]);
  expect(all.stdout).toMatch(/MAIN +1 +0 +0\nACME +0 +1 +1\nGLOBEX +1 +0 +1\n/);
  expect(all.stderr).toContain("`fling db migrate --binding GLOBEX --repair`");
  const one = await project.fling(["db", "migrate", "--binding", "ACME"]);
  expect(one.stderr).toContain("`fling db migrate --binding ACME --repair`");
  const server = await project.fling(["start", "--port", "0", "--host", "127.0.0.1"]);
  expect(server.stderr).toContain("`fling db migrate --binding ACME --repair`");
  expect(server.stderr).not.toContain("db reset");
  expect((await fling("db", "migrate", "--repair", "--yes")).stderr).toMatch(
    /ledger of ACME is repaired.\nThe ledger of GLOBEX is repaired/,
  );
});

test("storage commands take a bucket's name, and check covers every bucket", async () => {
  await fling("storage", "put", "a.txt", "script.ts", "--binding", "PHOTOS");
  expect(await json("storage", "list", "--binding", "PHOTOS")).toMatchObject([{ key: "a.txt" }]);
  expect(contentFiles(project.path(".fling/data"))).toEqual([]);
  const names = new BindingList({ d1: ["ACME"], r2: ["FILES", "PHOTOS"] });
  expect(() => names.require("ACME", "r2")).toThrow(
    'no bucket named "ACME".\nIt has FILES, PHOTOS.',
  );

  const photos = project.path(".fling/data/bindings/PHOTOS");
  writeFileSync(`${photos}/objects/${contentFiles(photos)[0]}`, "spoilt");
  const { code, stdout } = await project.fling(["storage", "check"]);
  expect([code, stdout]).toEqual([1, expect.stringMatching(/^PHOTOS: .*"a.txt"/)]);
});

test("a reordered list stops the server, a command and a script alike", async () => {
  project.write(configOf(["ACME", "MAIN", "GLOBEX"]));
  for (const { code, stderr } of [
    await project.fling(["start", "--port", "0", "--host", "127.0.0.1"]),
    await project.fling(["db", "reset", "--yes"]),
    await project.tsx("script.ts"),
  ]) {
    expect(stderr).toContain("list MAIN first in `bindings.d1`");
    expect(code).toBe(1);
  }
  expect(await project.sql("select * from plans")).toHaveLength(2);
});

test("with --prod, an import reaches the named database, and so would its undo", async () => {
  const deployed = await CloudProject.create(configOf(["DB", "ACME"]), "none");
  const [first, acme] = [await productionIn(deployed.cloud), await productionIn(deployed.cloud)];
  const { account, worker, database } = first.deployment;
  const bindings = { ACME: { database: acme.deployment.database } };
  deployed.write({
    "fling.cloudflare.json": JSON.stringify({ format: 2, account, worker, database, bindings }),
    "dump.sql": "create table t (a); insert into t values (1);",
  });
  const { stderr } = await deployed.ok(["db", "import", "dump.sql", "--prod", "--binding", "ACME"]);
  expect(stderr).toContain("as it is now: fling db restore --binding ACME --prod ");
  expect(await acme.DB.prepare("select a from t").first("a")).toBe(1);
  await expect(first.DB.prepare("select a from t").first()).rejects.toThrow("no such table");
});
