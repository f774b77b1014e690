import { createReadStream } from "node:fs";
import { afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { bookmarkAt, restoreBookmark } from "../../../src/platforms/remote/d1/time-travel.js";
import type { Production } from "../../../src/platforms/remote/production.js";
import { planProductionRestore } from "../../../src/tools/backup/restore-production.js";
import { withUnpacked } from "../../../src/tools/backup/unpack.js";
import { dropAll } from "../../../src/tools/dump/production/drop-all.js";
import { importDump } from "../../../src/tools/dump/production/import.js";
import { readDump } from "../../../src/tools/dump/read.js";
import { productionIn } from "../../support/cloudflare/connected.js";
import { StandIn } from "../../support/cloudflare/stand-in/stand-in.js";
import { finished, TestProject, tempFolder } from "../../support/project.js";

let cloud: StandIn;
let production: Production;
let warnings: string[];

beforeAll(async () => {
  cloud = await StandIn.start();
  production = await productionIn(cloud);
});

beforeEach(async () => {
  Object.assign(cloud, { faults: [], importsAs: "statements", undoesImports: true });
  cloud.importVerdict = undefined;
  await production.DB.exec((await dropAll(production.DB)).concat("select 1").join(";\n"));
  cloud.requests.length = 0;
  warnings = [];
  vi.spyOn(console, "warn").mockImplementation((text) => void warnings.push(text));
});
afterEach(() => vi.restoreAllMocks());

function load(sql: string, options = {}) {
  async function* bytes() {
    yield Buffer.from(sql);
  }
  const source = { name: "x.sql", read: () => readDump(bytes(), "x.sql") };
  return importDump(production, source, { replaces: false, ...options });
}
const rows = (sql: string) => production.DB.prepare(sql).raw();
const tables = async () =>
  (
    await rows(
      "select name from sqlite_master where name not glob '_cf_*' and name not glob 'sqlite_*' order by 1",
    )
  ).flat();
const imports = () => cloud.requests.filter((line) => line.endsWith("/import"));

const TANGLED = `
  create table line (bill not null references bill on delete restrict, note);
  create table bill (id integer primary key autoincrement, who references PERSON (name));
  create table person (name text, team not null references team on delete restrict);
  create unique index person_name on person (name);
  create table team (id integer primary key, owner references person (name) on delete restrict, size as (id + 1));
  create table hen (id primary key, egg not null references egg) without rowid;
  create table egg (id primary key, hen not null references hen);
  create table node (id integer primary key, up references node on delete cascade);
  create table reply (id integer primary key, up references reply on delete restrict);
  insert into line values (1, 'a'); insert into bill values (1, 'ann');
  insert into person (rowid, name, team) values (7, 'ann', 1); insert into team values (1, 'ann');
  insert into hen values (1.0, x'00'); insert into egg values (x'00', 1.0);
  with n(i) as (select 1 union all select i + 1 from n where i < 15) insert into node select i, nullif(i + 1, 16) from n;
  insert into reply values (1, null), (2, 1);`;

test.each(["statements", "whole"] as const)(
  "children, cycles and trees load, and can be replaced, when D1 commits %s",
  async (importsAs) => {
    cloud.importsAs = importsAs;
    await load(TANGLED);
    await load(TANGLED.replace("'a'", "'b'"), { replaces: true });
    expect(
      await rows(`select note, person.rowid, owner, size, quote(hen.id), quote(egg.id),
        (select count(up) from node), (select count(up) from reply) from line, person, team, hen, egg`),
    ).toEqual([["b", 7, "ann", 2, "1.0", "X'00'", 14, 1]]);
    expect((await tables()).join()).toBe("bill,egg,hen,line,node,person,person_name,reply,team");
  },
);

test("rows that are added to existing tables may come before their parents", async () => {
  await production.DB.exec("create table node (id integer primary key, up references node)");
  await load("insert into node values (1, 2); insert into node values (2, null);");
  await expect(load("insert into node values (3, 4);")).rejects.toThrow(
    /FOREIGN KEY.*as it was before/s,
  );
  expect([await rows("select id from node"), await tables()]).toEqual([[[1], [2]], ["node"]]);
});

describe("added SQL that is too large for one transaction", () => {
  const padding = `insert into pad values ('${"x".repeat(90_000)}');`.repeat(48);
  beforeEach(() =>
    production.DB.exec(
      "create table pad (a); create table p (id integer primary key, up references p); create table c (p references p)",
    ),
  );

  test("may list children first, in old tables and new", async () => {
    await load(`create table e (d references d); insert into e values (5); insert into C values (1);
      create table d (id primary key, p references p); insert into d values (5, 1);
      ${padding} insert into p values (1, null);`);
    expect(await rows("select * from e, d, c")).toEqual([[5, 5, 1, 1]]);
  });

  test("is told what to do about rows of one table that are out of order", async () => {
    await expect(
      load(`${padding} insert into p values (1, 2); insert into p values (2, null);`),
    ).rejects.toThrow(/as it was before.*put each row after/s);
  });
});

test.each([
  ["a query", "insert into c values (null, (select count(*) from p))", "", 0],
  [
    "a delete",
    "insert into c values (null, 0); delete from c; insert into c values (null, 1)",
    "",
    1,
  ],
  [
    "a trigger",
    "create trigger t after insert on p begin update c set n = 1; end; insert into c values (null, 0)",
    "",
    1,
  ],
  [
    "the last rowid",
    "insert into c (rowid) values (3)",
    "insert into c values (null, last_insert_rowid())",
    7,
  ],
])("added SQL keeps the order that %s depends on", async (_, before, after, n) => {
  await production.DB.exec(
    "create table p (id integer primary key); create table c (p references p, n)",
  );
  await load(`${before}; insert into p values (7); ${after}`);
  expect(await rows("select n from c where n is not null")).toEqual([[n]]);
});

describe("what is said of the database", () => {
  beforeEach(() => production.DB.exec("create table t (a unique)"));

  test.each([
    ["the answer to the start", { on: /import$/, skips: 1, takesEffect: true }],
    [
      "the consent to start",
      { on: /import$/, skips: 1, takesEffect: true, reply: [400, 7500, "No"] },
    ],
    ["every poll", { on: /import$/, skips: 2, times: 9, reply: [400, 7500, "internal error"] }],
  ])("an import that went through is a success, though %s was lost", async (what, fault) => {
    cloud.faults = [fault];
    await load(`insert into t values ('${what}');`);
    expect([await rows("select a from t"), await tables()]).toEqual([[[what]], ["t"]]);
  });

  test("one that D1 refused to start has changed nothing", async () => {
    cloud.faults = [{ on: /import$/, skips: 1, reply: [400, 7500, "Past the daily limit"] }];
    await expect(load("insert into t values (1);")).rejects.toThrow(/daily limit.*as it was/s);
  });

  test("one that may yet start is not called undone", async () => {
    cloud.faults = [{ on: /import$/, skips: 1 }];
    await expect(load("insert into t values (1);")).rejects.toMatchObject({
      code: "IMPORT_FAILED",
      message: expect.stringMatching(/^Cannot tell how.*_fling_imported_/s),
    });
  });

  test("nor is one that D1 left half done", async () => {
    cloud.undoesImports = false;
    await expect(load("insert into t values (2); insert into t values (2);")).rejects.toThrow(
      /UNIQUE.*holds a part of the import.*fling db restore --prod \w+/s,
    );
  });
});

test("the free plan's daily rows are named before anything changes", async () => {
  const many = (count: number) =>
    `create table t (a unique); with n(i) as (select 1 union all select i + 1 from n where i < ${count}) insert into t select i from n;`;
  const confirm = () => Promise.reject(new Error("Cancelled"));
  await expect(load(many(50_000), { confirm })).rejects.toThrow("Cancelled");
  expect(warnings).toEqual([]);
  await expect(load(many(50_001), { confirm })).rejects.toThrow("Cancelled");
  await production.DB.exec("create table t (a unique, b unique, c unique, d unique)");
  const added = `insert into t (a) values ${Array(2001).fill("('(),(')")};`.repeat(10);
  await expect(load(added, { confirm })).rejects.toThrow("Cancelled");
  expect(warnings).toEqual([
    expect.stringMatching(/about 100,002 rows.*free plan allows 100,000/s),
    expect.stringContaining("about 100,050 rows"),
  ]);
  expect(imports()).toEqual([]);
});

test("the warning counts the scratch copy of rows that refer to later ones", async () => {
  const sql = `create table t (id integer primary key, up references t);
    with n(i) as (select 1 union all select i + 1 from n where i < 40000) insert into t select i, 40000 from n;`;
  const confirm = () => Promise.reject(new Error("Cancelled"));
  await expect(load(sql, { confirm })).rejects.toThrow("Cancelled");
  expect(warnings).toEqual([expect.stringContaining("about 120,000 rows")]);
});

test("the bookmark of a restore has the rows that were written while it got ready", async () => {
  const host = new TestProject({ "src/index.ts": "" });
  await host.sql("create table t (a); insert into t values ('saved')");
  await host.fling(["backup", "b.tar"]);
  await production.DB.exec("create table t (a)");
  const write = () => production.DB.exec("insert into t values ('late')");
  // The Worker writes at the moment when D1 has received the restore's SQL.
  let written: Promise<unknown> | undefined;
  vi.spyOn(cloud.uploads, "set").mockImplementation((...entry) => {
    written = write();
    return Map.prototype.set.apply(cloud.uploads, entry);
  });
  let bookmark = "";
  const beforeReplace = async () => {
    await written;
    bookmark = await bookmarkAt(production);
  };
  const file = { name: "b.tar", read: () => createReadStream(host.path("b.tar")) };
  await withUnpacked(file, tempFolder(), async (backup) =>
    (await planProductionRestore(production, backup, { beforeReplace })).run(),
  );
  expect(await rows("select a from t")).toEqual([["saved"]]);
  await restoreBookmark(production, bookmark);
  expect(await rows("select a from t")).toEqual([["late"]]);
});

test("a restore that keeps stopping finishes, and does no finished work again", async () => {
  const host = new TestProject({
    "src/index.ts": "",
    "seed.mjs": `import { db, kv, storage } from "flingkit";
      await db.exec("create table t (a); insert into t values (1), ('two')");
      for (const key of ["a", "b", "c"]) {
        await storage.put(key, key);
        await kv.put(key, key, { metadata: { key }, ...(key === "a" && { expirationTtl: 9000 }) });
      }`,
  });
  expect((await finished(host.spawn(process.execPath, ["seed.mjs"]))).stderr).toBe("");
  await host.fling(["backup", "b.tar"]);
  await production.BUCKET.put("stray", "x");
  await production.KV.put("stray", "x");
  await production.KV.put("c", "x", { metadata: { key: "c" } });
  const file = { name: "b.tar", read: () => createReadStream(host.path("b.tar")) };
  const restore = (fault?: object) => {
    cloud.faults = fault ? [fault] : [];
    return withUnpacked(file, tempFolder(), async (backup) =>
      (await planProductionRestore(production, backup)).run(),
    );
  };

  cloud.requests.length = 0;
  for (const fault of [
    { on: /^PUT .*objects/, skips: 1, takesEffect: true },
    { on: /bulk$/, skips: 1, takesEffect: true },
    { on: /^DELETE .*objects/ },
    { on: /^DELETE .*values/ },
  ]) {
    await expect(restore(fault)).rejects.toThrow(/database was restored.*same command again/s);
  }
  await restore();
  const sent = (pattern: RegExp) => cloud.requests.filter((line) => pattern.test(line)).length;
  expect([sent(/uploads$/), sent(/^PUT .*objects/), sent(/bulk$/)]).toEqual([1, 3, 3]);
  expect((await production.BUCKET.list()).objects.map(({ key }) => key)).toEqual(["a", "b", "c"]);
  expect([...(await production.KV.get(["a", "b", "c", "stray"])).values()]).toEqual([
    "a",
    "b",
    "c",
    null,
  ]);

  await withUnpacked(file, tempFolder(), async (backup) => {
    expect(warnings).toEqual([]);
    const resources = backup.resources.map((saved) => ({ ...saved, kvKeys: saved.kvKeys * 400 }));
    await planProductionRestore(production, { ...backup, resources });
    expect(warnings).toEqual([expect.stringMatching(/1,200 KV keys.*allows 1,000 writes/)]);
  });

  // Another resource may come after the namespace, and fail.
  await production.KV.put("stray", "x");
  await withUnpacked(file, tempFolder(), async (backup) => {
    const { steps, run } = await planProductionRestore(production, backup);
    const step = steps.find(({ target }) => target.kind === "kv");
    const { replace } = step;
    step.replace = () => replace().then(() => Promise.reject(new Error("Stopped")));
    await expect(run()).rejects.toThrow("Stopped");
  });
  expect(await production.KV.get("stray")).toBe("x");

  await production.DB.exec("update t set a = 3 where a = 'two'");
  await restore();
  expect(await rows("select a from t")).toEqual([[1], ["two"]]);
});
