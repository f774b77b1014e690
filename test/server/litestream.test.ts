import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { appWith, entry } from "../support/apps.js";
import { TOOLCHAIN } from "../support/node24.js";
import { eventually, finished } from "../support/project.js";

const LITESTREAM = join(TOOLCHAIN, "node_modules/@flydotio/litestream-linux-x64/litestream");

const APP = `
  migrate("001", "create table notes (text)");
  app.post("/:text", async (c) =>
    c.json(await db.prepare("insert into notes (text) values (?)").bind(c.req.param("text")).run()));
  app.get("/", async (c) => c.json((await db.prepare("select text from notes").raw()).flat()));`;

const REBUILD = `migrate("002", \`create table next (text, stars default 0);
  insert into next (text) select text from notes; drop table notes; alter table next rename to notes\`);`;

function replicated() {
  const project = appWith(APP);
  project.write({
    "litestream.yml": `dbs:
      - path: ${project.path(".fling/data/local.db")}
        monitor-interval: 50ms
        replicas: [{ path: ${project.path("replica")}, sync-interval: 50ms }]`,
  });
  const litestream = (command: string, ...args: string[]) =>
    project.spawn(LITESTREAM, [command, "-config", "litestream.yml", ...args]);

  /** Waits until the replica restores to these notes. */
  const expectReplica = (notes: string[]) =>
    eventually(async () => {
      const copy = project.path("recovered/data/local.db");
      rmSync(project.path("recovered"), { recursive: true, force: true });
      await finished(litestream("restore", "-o", copy, project.path(".fling/data/local.db")));
      const database = new Sqlite(copy);
      try {
        expect(database.prepare("select text from notes").pluck().all()).toEqual(notes);
        expect(database.pragma("integrity_check", { simple: true })).toBe("ok");
      } finally {
        database.close();
      }
    });
  return { project, litestream, expectReplica };
}

const post = async (server, text: string) =>
  expect((await server.fetch(`/${text}`, { method: "POST" })).status).toBe(200);

// `npm test` installs it on Linux x64.
const withLitestream = test.runIf(existsSync(LITESTREAM));

withLitestream(
  "a replica follows a migration, starts a new app, and goes back in time",
  async () => {
    const { project, litestream, expectReplica } = replicated();
    const first = await project.serve();
    litestream("replicate");
    await post(first, "one");
    await expectReplica(["one"]);

    await first.stop();
    const beforeTwo = new Date().toISOString();
    project.write({ "src/index.ts": entry(APP + REBUILD) });
    await post(await project.serve(), "two");
    await expectReplica(["one", "two"]);

    const recovered = await project.serve("start", { env: { FLING_DIR: "recovered" } });
    expect(await (await recovered.fetch("/")).json()).toEqual(["one", "two"]);
    expect(recovered.stderr).not.toContain("Applied migration");

    const args = [
      "-timestamp",
      beforeTwo,
      "-o",
      "earlier.db",
      project.path(".fling/data/local.db"),
    ];
    expect((await finished(litestream("restore", ...args))).code).toBe(0);
    expect((await project.fling(["db", "import", "earlier.db", "--yes"])).code).toBe(0);
    expect(await project.sql("select * from notes")).toEqual([{ text: "one" }]);
    await expectReplica(["one"]);
  },
);

withLitestream("a replica follows fling restore, and the writes after it", async () => {
  const { project, litestream, expectReplica } = replicated();
  const server = await project.serve();
  await post(server, "one");
  // From before Litestream added its own tables to the database.
  expect((await project.fling(["backup", "early.tar.gz"])).code).toBe(0);
  litestream("replicate");
  await post(server, "two");
  await expectReplica(["one", "two"]);

  expect((await project.fling(["restore", "early.tar.gz", "--yes"])).code).toBe(0);
  await post(server, "three");
  await expectReplica(["one", "three"]);

  // Enough to make Litestream checkpoint, which is when it needs its tables.
  new Sqlite(project.path(".fling/data/local.db"))
    .exec("create table large as select zeroblob(5000000)")
    .close();
  await eventually(async () => {
    expect(await project.sql("select seq from _litestream_seq")).toHaveLength(1);
  });
  await post(server, "four");
  await expectReplica(["one", "three", "four"]);
});
