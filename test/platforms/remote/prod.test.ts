import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { hashOf } from "../../../src/modules/tickets/ticket.js";
import { CloudProject, FULL_APP } from "../../support/cloudflare/deployed.js";
import type { StandIn } from "../../support/cloudflare/stand-in/stand-in.js";
import { NODE_24 } from "../../support/node24.js";
import { eventually, REPO, TestProject } from "../../support/project.js";
import { S3_SECRETS, startS3 } from "../../support/s3.js";

let project: CloudProject;
let cloud: StandIn;
const prod = (...args: string[]) => project.ok([...args, "--prod"]);
const prodJson = (...args: string[]) => project.json([...args, "--prod"]);
const get = async (path: string) => (await cloud.fetch(path)).json();
const file = (key: string) => `/file?key=${encodeURIComponent(key)}`;

const addTeams = () => cloud.sql("insert into team (name) values ('a;b'), ('c')");
let resetData: () => Promise<void>;

beforeAll(async () => {
  project = await CloudProject.create(FULL_APP);
  cloud = project.cloud;
  expect(await project.fails(["db", "status", "--prod"])).toContain("has not been deployed");
  await project.ok(["secret", "set", "SPARE=spare-value"]);
  await project.ok(["push"]);
  resetData = await cloud.runtime.checkpoint();
});

// The tests share a deployment, because a push is slow, but each starts from its first state.
beforeEach(async () => {
  await resetData();
  cloud.logs.newestFirst.length = 0;
  cloud.takesCustomMetadata = true;
  cloud.faults = [];
  cloud.beforeQuery = undefined;
  cloud.importVerdict = undefined;
  cloud.requests.length = 0;
});

test("kv stores, lists, reads and deletes production's keys", async () => {
  await prod("kv", "put", "a/b", "é", "--ttl", "600");
  expect(await prodJson("kv", "list")).toEqual([{ name: "a/b", expiration: expect.any(Number) }]);
  expect((await prod("kv", "get", "a/b")).stdout).toBe("é");
  expect((await prod("kv", "delete", "a/b", "--yes")).stderr).toBe("Deleted a/b\n");
  expect(await prodJson("kv", "list")).toEqual([]);
});

describe("db", () => {
  test("sql shows both columns of one name, and marks a rounded number", async () => {
    const rows = await prodJson("db", "sql", "select 1 as a, 9007199254740993 as a");
    expect(rows).toEqual([{ a: 1, "a:1": "~9007199254740992" }]);
  });

  test("sql reads and writes production, with several statements as one transaction", async () => {
    expect(
      (await prod("db", "sql", "insert into team (name) values ('a;b'), ('c')", "-y")).stderr,
    ).toBe("2 rows changed\n");
    const failing = "insert into team (name) values ('d'); insert into member values (1, 99)";
    expect(await project.fails(["--prod", "db", "sql", failing, "-y"])).toContain(
      "D1_ERROR: FOREIGN KEY",
    );
    expect(await prodJson("db", "sql", "select name from team")).toEqual([
      { name: "a;b" },
      { name: "c" },
    ]);
  });

  test("status shows a pending migration, and no command applies it", async () => {
    const ahead = new CloudProject(cloud, {
      ...FULL_APP,
      "migrations/0002_next.sql": "create table next (a);",
      "fling.cloudflare.json": project.read("fling.cloudflare.json"),
    });
    expect(await ahead.json(["db", "status", "--prod"])).toMatchObject([
      { state: "applied" },
      { name: "0002_next", state: "pending" },
    ]);
    await ahead.ok(["storage", "list", "--prod"]);
    expect(await cloud.sql("select count(*) from _migrations")).toEqual([[1]]);
  });

  test("restore goes back to a time, and says how to undo that", async () => {
    await addTeams();
    const time = new Date().toISOString();
    await prod("db", "sql", "delete from team", "-y");
    expect(await project.fails(["db", "restore", "--prod", time])).toContain("Add --yes");
    expect(await project.fails(["db", "restore", "--prod", "yesterday"])).toContain(
      "neither a bookmark nor a past time",
    );
    const { stderr } = await prod("db", "restore", time, "--yes");
    expect(await get("/teams")).toEqual([["a;b"], ["c"]]);
    await prod("db", "restore", /restore --prod (\S+)/.exec(stderr)[1], "--yes");
    expect(await get("/teams")).toEqual([]);
  });

  test("export reads again when a write has torn its copy, and says so if that keeps happening", async () => {
    const tearing = (times: number) => (sql: string) =>
      sql.includes("FROM `member`") &&
      times-- > 0 &&
      cloud.sql(
        "insert into team (name) values ('late'); insert into member (team_id) values (last_insert_rowid())",
      );
    cloud.beforeQuery = tearing(1);
    expect((await prod("db", "export")).stdout).toContain("'late'");
    cloud.beforeQuery = tearing(3);
    expect(await project.fails(["db", "export", "torn.sql", "--prod"])).toContain(
      "will not restore as it is",
    );
    expect(project.read("torn.sql")).toContain("-- end of dump");
  });

  test("import adds rows, with values far over D1's limit on a statement, or nothing at all", async () => {
    const [text, blob] = ["é'😀\n".repeat(150_000), randomBytes(1_200_000)];
    const rows = `insert into team values (1, '${text.replaceAll("'", "''")}', null); insert into team values (2, 'b', x'${blob.toString("hex")}');`;
    project.write({
      "bad.sql": `${rows} insert into member values (1, 99);`,
      "rows.sql": `${rows} insert into member values (1, 2);`,
    });
    expect(await project.fails(["db", "import", "bad.sql", "--prod"])).toContain(
      "D1 refused the import",
    );
    expect(await get("/teams")).toEqual([]);
    expect((await prod("db", "import", "rows.sql")).stderr).toMatch(
      /fling db restore --prod \w+.*Imported 3 statements/s,
    );
    const [[name], [, motto]] = await cloud.sql("select name, motto from team");
    expect(name === text && blob.equals(Buffer.from(motto))).toBe(true);
  });

  test("import takes CSV and a SQLite file, and believes the database rather than the poll", async () => {
    await addTeams();
    project.write({
      "good.csv": "id;team id\r\n70;2\r\n",
      "bad.csv": "id,team_id\n71,2\n72,99\n",
      "extra.db": new Sqlite(":memory:")
        .exec("create table extra (a); insert into extra values ('x')")
        .serialize(),
    });
    cloud.importVerdict = { status: "complete" };
    expect(
      await project.fails(["db", "import", "bad.csv", "--table", "member", "--prod"]),
    ).toContain("the database does not hold the import");
    cloud.importVerdict = { success: false, error: "Not currently importing anything." };
    expect((await prod("db", "import", "good.csv", "--table", "member")).stderr).toContain(
      "Imported 1 row into member.",
    );
    await prod("db", "import", "extra.db");
    expect(await cloud.sql("select id, a from member, extra where id > 60")).toEqual([[70, "x"]]);
    expect(await cloud.sql("select 1 from sqlite_master where name glob '_fling_import*'")).toEqual(
      [],
    );
  });

  test("import refuses a rebuild that would cascade", async () => {
    await cloud.sql("create table fan (team references team on delete cascade)");
    project.write({
      "rebuild.sql":
        "create table n as select * from team; drop table team; alter table n rename to team;",
    });
    expect(await project.fails(["db", "import", "rebuild.sql", "--prod"])).toContain(
      "deletes or unlinks rows of",
    );
  });

  test("a dump by another tool replaces the database, and exports as it does on Node", async () => {
    await addTeams();
    await cloud.sql(
      "update team set name = replace(hex(zeroblob(100000)), '0', 'é'), motto = randomblob(1200000) where id = 2",
    );
    const original = (await prod("db", "export")).stdout;
    const dump = readFileSync(join(REPO, "test/fixtures/dumps/sqlite3.sql"), "utf8")
      // Its contentless full-text table, which D1 cannot be given.
      .replace(/^.*\bbare.*\n/gm, "");
    project.write({ "original.sql": original, "other.sql": `${dump}\ncreate table team (a);` });
    expect(await project.fails(["db", "import", "other.sql", "--prod"])).toContain(
      "replaces the whole production database",
    );
    await prod("db", "import", "other.sql", "--yes");
    await project.ok(["db", "import", "other.sql"]);
    // Two versions of SQLite spell one real differently.
    const lines = ({ stdout }) =>
      stdout
        .replace(/\d\.\d{9,}(e-\d+)?/g, Number)
        .split("\n")
        .sort();
    expect(lines(await prod("db", "export"))).toEqual(lines(await project.ok(["db", "export"])));

    await prod("db", "import", "original.sql", "--yes");
    expect((await prod("db", "export")).stdout === original).toBe(true);
  });
});

describe("the API client", () => {
  beforeEach(async () => {
    await addTeams();
    cloud.requests.length = 0;
  });

  test("repeats a read after a 5xx or a cut connection, and anything after a 429", async () => {
    cloud.faults = [{ on: /raw/, reply: [502, 0, "Bad gateway"] }, { on: /raw/ }];
    expect(await prodJson("db", "sql", "select 1 as a")).toEqual([{ a: 1 }]);
    cloud.faults = [{ on: /raw/, reply: [429, 971, "Slow down", { "retry-after": "1" }] }];
    await prod("db", "sql", "insert into member values (2, 2)", "-y");
    expect(cloud.requests).toHaveLength(5);
  });

  test.each([
    ["a cut connection", undefined],
    ["a 5xx", [503, 7010, "Unavailable"]],
    ["a reset inside D1", [400, 7500, "Network connection lost."]],
  ])("never repeats a write after %s", async (_, reply) => {
    cloud.faults = [{ on: /raw/, reply, takesEffect: true }];
    const stderr = await project.fails([
      "db",
      "sql",
      "-y",
      "--prod",
      "insert into member (team_id) values (2)",
    ]);
    expect(stderr).toContain("may or may not have taken effect");
    expect(cloud.requests).toHaveLength(1);
  });

  test("renews a login that has expired midway", async () => {
    cloud.faults = [{ on: /raw/, reply: [401, 10000, "Authentication error"] }];
    await project.ok(["db", "sql", "--prod", "select 1"], project.logIn());
    expect(cloud.requests).toHaveLength(2);
  });
});

describe("storage", () => {
  const KEY = "inbox/a b+c%20?#日本.txt";

  test("put, get, list, info and delete work with no S3 keys", async () => {
    const large = randomBytes(9_000_000);
    cloud.faults = [{ on: /^PUT .*objects/, reply: [429, 971, "Slow down"] }];
    await project.ok(["storage", "put", "large.bin", "-", "--prod"], { input: large });
    await project.ok(["storage", "put", KEY, "-", "--prod"], { input: "hello" });
    expect(await get(file(KEY))).toEqual(["hello", expect.stringContaining("text/plain"), {}]);
    await eventually(async () => expect((await get("/kv/seen")).value).toBe(KEY));
    expect(large.equals((await prod("storage", "get", "large.bin")).bytes)).toBe(true);
    expect(await project.fails(["storage", "get", "large", "--prod"])).toContain("was not found");
    const dotted = ["storage", "put", "a/./b", "-", "--prod"];
    expect(await project.fails(dotted, { input: "x" })).toContain("No URL can name the key");
    expect(await prodJson("storage", "list")).toMatchObject([
      { key: KEY, size: 5 },
      { key: "large.bin" },
    ]);
    await prod("storage", "delete", "large.bin", "--yes");
    expect(await prodJson("storage", "info")).toEqual({
      location: "Cloudflare R2",
      objects: 1,
      bytes: 5,
    });
  });

  test("sync copies a folder up, across pages, and skips what is there", async () => {
    project.write(
      Object.fromEntries(Array.from({ length: 8 }, (_, at) => [`site/${at}.txt`, `file ${at}`])),
    );
    await prod("storage", "sync", "site", "storage:site");
    cloud.requests.length = 0;
    await prod("storage", "sync", "site", "storage:site");
    expect(cloud.writes).toEqual([]);
    await prod("storage", "sync", "storage:site", "copy");
    expect(project.read("copy/7.txt")).toBe("file 7");
  });

  test.skipIf(!NODE_24)("with S3 keys it uses the S3 API instead", async () => {
    const env = { ...S3_SECRETS, R2_ENDPOINT: await startS3() };
    const record = { ...project.deployment, bucket: { name: "bucket-0", id: "bucket-0" } };
    const keyed = new CloudProject(cloud, {
      "fling.cloudflare.json": `\uFEFF${JSON.stringify(record)}\r\n`,
    });
    await keyed.ok(["storage", "put", "a.txt", "-", "--prod"], { env, input: "by S3" });
    expect((await keyed.ok(["storage", "get", "a.txt", "--prod"], { env })).stdout).toBe("by S3");
    expect(cloud.requests).toEqual([]);
  });
});

test("secret list and remove act on the Worker", async () => {
  // This one changes the Worker itself.
  const project = await CloudProject.create(FULL_APP);
  await project.ok(["secret", "set", "SPARE=spare-value"]);
  await project.ok(["push"]);
  expect(await project.fails(["secret", "remove", "SPARE", "NONE", "--prod", "--yes"])).toContain(
    "no NONE in production",
  );
  expect(await project.fails(["secret", "remove", "SPARE", "--prod"])).toContain("Add --yes");
  expect((await project.ok(["secret", "remove", "SPARE", "--prod", "--yes"])).stderr).toContain(
    "the next push brings it back",
  );
  expect(await project.json(["secret", "list", "--prod"])).toEqual([
    { name: "API_KEY", source: "platform", declared: true, status: "set" },
  ]);
  expect(project.read(".fling/secrets")).toContain("SPARE");
});

describe("cron", () => {
  test("trigger runs a job in the Worker, and list and history show it", async () => {
    await addTeams();
    const result = { teams: 2, agent: "Cloudflare-Workers" };
    expect(JSON.parse((await prod("cron", "trigger", "count")).stdout)).toEqual(result);
    expect(await project.fails(["cron", "trigger", "broken", "--prod"])).toContain("no luck");
    expect(await project.fails(["cron", "trigger", "typo", "--prod"])).toContain(
      "The app has: count, broken",
    );
    expect(await prodJson("cron", "history", "count")).toMatchObject([
      { trigger: "manual", result },
    ]);
    expect(await prodJson("cron", "list")).toMatchObject([
      { lastRun: { status: "success" } },
      { lastRun: { status: "failed" } },
    ]);
  });

  test("a trigger whose answer is lost is not sent again", async () => {
    cloud.faults = [{ on: /ticket$/, takesEffect: true }];
    expect(await project.fails(["cron", "trigger", "count", "--prod"])).toContain("may or may not");
    expect(await cloud.sql("select count(*) from _fling_cron_runs where job = 'count'")).toEqual([
      [1],
    ]);
  });

  test("a ticket works once, and only in time and for its own release", async () => {
    const present = async (ticket: string) =>
      (
        await cloud.fetch("/__fling/ticket", {
          method: "POST",
          headers: { "fling-ticket": ticket },
        })
      ).status;
    const issue = async (release: string, seconds: number) => {
      const ticket = randomBytes(32).toString("hex");
      await cloud.sql(
        `insert into _fling_tickets values ('${await hashOf(ticket)}', '{"kind":"check"}', ${release}, unixepoch() + ${seconds})`,
      );
      return ticket;
    };
    const good = await issue("null", 60);
    expect(await present(await hashOf(good))).toBe(404);
    expect((await Promise.all([good, good, good].map(present))).sort()).toEqual([200, 404, 404]);
    for (const ticket of ["", await issue("null", -1), await issue("'another'", 60)])
      expect(await present(ticket)).toBe(404);
  });
});

test("logs shows what was stored, filtered and across pages, and follows what comes", async () => {
  for (const query of ["text=1", "text=2&level=warn", "text=3", "text=spare-value"])
    await cloud.fetch(`/log?${query}`);
  await eventually(() =>
    expect(JSON.stringify(cloud.logs.newestFirst)).toContain("said [secret SPARE]"),
  );
  const messages = async (...args: string[]) =>
    (await prodJson("logs", "--search", "said", ...args)).map(({ message }) => message);
  expect(await messages()).toEqual(["said 1", "said 2", "said 3", "said [secret SPARE]"]);
  expect(await messages("--level", "warn")).toEqual(["said 2"]);

  const following = project.spawnFling(["logs", "--prod", "--follow", "--limit", "1"]);
  await following.waitFor(/said \[secret SPARE\]/);
  await eventually(() => expect(cloud.logs.tails.size).toBe(1));
  await cloud.fetch("/log?text=%0A}%0Alive&level=error");
  await following.waitFor(/error said \n +}\n +live/);
  await following.stop();
  await eventually(() => expect(cloud.logs.tails.size).toBe(0));
});

test("logs finds all that a request logged by the id of its 500", async () => {
  const id = (await cloud.fetch("/log?text=doomed&fail=1")).headers.get("x-request-id");
  await eventually(() => expect(JSON.stringify(cloud.logs.newestFirst)).toContain(`[${id}]`));
  expect((await prodJson("logs", "--search", id)).map(({ message }) => message).sort()).toEqual([
    expect.stringContaining(`[${id}] GET /log failed`),
    "said doomed",
  ]);
});

test("logs with a wrangler login follows on a terminal, and does not keep a script waiting", async () => {
  const { env } = project.logIn();
  const advice = /may not read stored.*Workers Observability: Edit/s;
  expect(await project.fails(["logs", "--prod"], { env })).toMatch(advice);

  const onTerminal = ["--import", "data:text/javascript,process.stdout.isTTY = true"];
  const fling = project.path("node_modules/flingkit/bin/fling.js");
  for (const args of [
    [fling, "logs", "--prod", "--follow"],
    [...onTerminal, fling, "logs", "--prod"],
  ]) {
    const following = project.spawnNode(args, { env });
    await following.waitFor(advice);
    await eventually(() => expect(cloud.logs.tails.size).toBe(1));
    await cloud.fetch("/log?text=live");
    await following.waitFor(/said live/);
    expect(following.stderr.match(/may not read/g)).toHaveLength(1);
    await following.stop();
    await eventually(() => expect(cloud.logs.tails.size).toBe(0));
  }
});

describe("backup and restore", () => {
  test("move an app to a Node host and back", async () => {
    await addTeams();
    await project.ok(["storage", "put", "site/7.txt", "-", "--prod"], { input: "file 7" });
    await cloud.fetch(file("owned.txt"), { method: "PUT", body: "mine" });
    for (const key of ["a", "b%2Fc", "d", "e"])
      await cloud.fetch(`/kv/${key}`, { method: "PUT", body: `value ${key}` });
    const paths = ["/teams", file("owned.txt"), file("site/7.txt"), "/kv/b%2Fc", "/kv/e"];
    const read = (from) => Promise.all(paths.map(async (path) => (await from.fetch(path)).text()));
    const before = await read(cloud);
    await prod("backup", "cloud.tar");

    const host = new TestProject(FULL_APP);
    expect((await host.fling(["restore", project.path("cloud.tar"), "--yes"])).code).toBe(0);
    const server = await host.serve();
    expect((await read(server)).join() === before.join()).toBe(true);
    await server.fetch(file("new.txt"), { method: "PUT", body: "from Node" });
    await host.fling(["backup", project.path("node.tar")]);

    await cloud.sql("delete from team");
    await cloud.fetch(file("stray.txt"), { method: "PUT", body: "x" });
    for (const key of ["e", "stray"]) await cloud.fetch(`/kv/${key}`, { method: "PUT", body: "x" });

    // Were Cloudflare to ignore custom metadata, no object would be stored without its own.
    cloud.takesCustomMetadata = false;
    const failure = await project.fails(["restore", "node.tar", "--prod", "--yes"]);
    expect(failure).toMatch(/cannot be paused.*cannot store an object's custom metadata/s);
    expect(await get(file("new.txt"))).toBe(null);

    cloud.takesCustomMetadata = true;
    await prod("restore", "node.tar", "--yes");
    expect((await read(cloud)).join() === before.join()).toBe(true);
    expect(await get(file("new.txt"))).toEqual([
      "from Node",
      expect.any(String),
      { Owner: "Zoë 日本" },
    ]);
    expect([await get(file("stray.txt")), (await get("/kv/stray")).value]).toEqual([null, null]);

    // The first attempt printed the command that undoes both.
    const [, undo] = /To undo this restore: fling (.*)/.exec(failure);
    await project.ok([...undo.split(" "), "--yes"]);
    expect(await cloud.sql("select count(*) from team")).toEqual([[0]]);
    expect([(await get(file("stray.txt")))[0], await get(file("new.txt"))]).toEqual(["x", null]);
    for (const key of ["e", "stray"]) expect((await get(`/kv/${key}`)).value).toBe("x");
  });

  test("refuse a backup that the deployed app has no room for", async () => {
    await cloud.fetch("/kv/a", { method: "PUT", body: "a" });
    await prod("backup", "with-kv.tar");
    cloud.requests.length = 0;
    const record = JSON.stringify({ ...project.deployment, kv: undefined });
    const withoutKv = new CloudProject(cloud, { "fling.cloudflare.json": record });
    expect(
      await withoutKv.fails(["restore", project.path("with-kv.tar"), "--prod", "--yes"]),
    ).toContain("has no store for that");
    expect(cloud.requests).toEqual([]);
  });
});
