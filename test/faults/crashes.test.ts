import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { appWith, entry } from "../support/apps.js";
import { eventually, type Running, type TestProject } from "../support/project.js";

const LEDGER = `
  import { kv, storage } from "flingkit";
  migrate("001", "create table debits (id text primary key, pad blob); create table credits (id text primary key)");
  app.post("/:id", async (c) => {
    const id = c.req.param("id");
    await db.batch([
      db.prepare("insert into debits values (?, randomblob(9000))").bind(id),
      db.prepare("insert into credits values (?)").bind(id),
    ]);
    await Promise.all([kv.put(id, id), storage.put(id, id), storage.put("latest", id)]);
    return c.text(id);
  });
  app.get("/", async (c) => c.json({
    debits: (await db.prepare("select id from debits order by id").raw()).flat(),
    credits: (await db.prepare("select id from credits order by id").raw()).flat(),
    keys: (await kv.list()).keys.map((key) => key.name),
  }));
  app.get("/objects/:key", async (c) => c.text(await (await c.env.BUCKET.get(c.req.param("key"))).text()));`;

/** Posts from four clients until the server dies or each has sent `most`. */
function hammer(server: Running, prefix: string, acknowledged: string[], most: number) {
  const client = async (name: string) => {
    for (let n = 0; n < most; n++) {
      const response = await server
        .fetch(`/${prefix}${name}${n}`, { method: "POST" })
        .catch(() => undefined);
      if (!response) return;
      expect(response.status).toBe(200);
      acknowledged.push(await response.text().catch(() => `${prefix}${name}${n}`));
    }
  };
  return Promise.all(["a", "b", "c", "d"].map(client));
}

function expectSound(project: TestProject) {
  const database = new Sqlite(project.path(".fling/data/local.db"));
  expect(database.pragma("integrity_check", { simple: true })).toBe("ok");
  database.close();
}

test("SIGKILL during writes loses nothing acknowledged and tears no batch", async () => {
  const project = appWith(LEDGER);
  const acknowledged: string[] = [];
  for (const round of [1, 2, 3]) {
    const server = await project.serve();
    const clients = hammer(server, `r${round}`, acknowledged, 80);
    const before = acknowledged.length;
    await expect
      .poll(() => acknowledged.length, { interval: 1, timeout: 60_000 })
      .toBeGreaterThan(before + 15 * round);
    await server.stop("SIGKILL");
    await clients;
  }
  const server = await project.serve();
  const { debits, credits, keys } = await (await server.fetch("/")).json();
  const read = async (key: string) => (await server.fetch(`/objects/${key}`)).text();
  expect(await Promise.all(acknowledged.map(read))).toEqual(acknowledged);
  expect(debits).toContain(await read("latest"));
  expect(credits).toEqual(debits);
  expect(debits).toEqual(expect.arrayContaining(acknowledged));
  expect(keys).toEqual(expect.arrayContaining(acknowledged));
  expectSound(project);
});

test("SIGKILL during a migration leaves none of it, and the next start applies it once", async () => {
  const migrations = (pause: string) => `
    migrate("001", "create table t (a); insert into t values (1)");
    migrate("002", async () => {
      await db.exec("alter table t add column b; with recursive n(i) as (select 1 union all select i + 1 from n limit 3000) insert into t select i, randomblob(9000) from n");
      ${pause}
    });`;
  const project = appWith(
    migrations('console.log("halfway"); await new Promise((go) => setTimeout(go, 100_000));'),
  );
  const doomed = project.spawnFling(["start", "--port", "0", "--host", "127.0.0.1"]);
  await doomed.waitFor(/halfway/);
  await doomed.stop("SIGKILL");
  expect(await project.sql("select * from t, (select name from _migrations)")).toEqual([
    { a: 1, name: "001" },
  ]);

  project.write({ "src/index.ts": entry(migrations("")) });
  await project.serve();
  expect(await project.sql("select count(*) as n from t")).toEqual([{ n: 3001 }]);
  expectSound(project);
});

test("two servers and the CLI share one data folder", async () => {
  const project = appWith(LEDGER);
  const servers = await Promise.all([project.serve(), project.serve()]);
  const acknowledged: string[] = [];
  const clients = servers.map((server, at) => hammer(server, `s${at}`, acknowledged, 50));
  await project.sql("insert into debits (id) values ('cli'); insert into credits values ('cli')");
  await Promise.all(clients);

  expect(acknowledged).toHaveLength(400);
  for (const server of servers) {
    await eventually(async () =>
      expect((await (await server.fetch("/")).json()).credits).toEqual(
        [...acknowledged, "cli"].sort(),
      ),
    );
  }
});
