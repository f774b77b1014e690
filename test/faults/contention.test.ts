import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { startWorkerd } from "../support/workerd.js";

const APP = `
  migrate("001", "create table orders (id integer primary key, name text); create table items (order_id references orders, name text)");
  app.post("/:name", async (c) => {
    const name = c.req.param("name");
    return c.json(await db.transaction(async (tx) => {
      const id = await tx.prepare("insert into orders (name) values (?) returning id").bind(name).first("id");
      await new Promise((resolve) => setTimeout(resolve, 5));
      await tx.prepare("insert into items values (?, ?)").bind(id, name).run();
      return id;
    }));
  });
  app.get("/", async (c) => c.json(await db.prepare("select count(*) n from items join orders on id = order_id and orders.name = items.name").first("n")));`;

/** Sends 50 transactions at once, spread over these ways in to one database. */
async function expectAllToCommit(
  entries: { fetch(path: string, init?: RequestInit): Promise<Response> }[],
) {
  for (const entry of entries) expect(await (await entry.fetch("/")).json()).toBe(0);
  const ids = await Promise.all(
    Array.from({ length: 50 }, async (_, n) =>
      (await entries[n % entries.length].fetch(`/n${n}`, { method: "POST" })).json(),
    ),
  );
  expect(ids.sort((a, b) => a - b)).toEqual(Array.from({ length: 50 }, (_, n) => n + 1));
  expect(await (await entries[0].fetch("/")).json()).toBe(50);
}

test("transactions that all want the next id commit, across processes", async () => {
  const project = appWith(APP);
  await expectAllToCommit(await Promise.all([1, 2, 3].map(() => project.serve())));
});

test("and across isolates", async () => {
  const project = appWith(APP);
  expect((await project.fling(["build"])).code).toBe(0);
  const config = JSON.parse(project.read(".fling/build/wrangler.json"));
  const names = Array.from({ length: 10 }, (_, at) => `isolate${at}`);
  const miniflare = startWorkerd({
    workers: names.map((name) => ({
      name,
      modulesRoot: project.path(".fling/build"),
      modules: [{ type: "ESModule", path: project.path(".fling/build", config.main) }],
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      d1Databases: { DB: "shared" },
      unsafeDirectSockets: [{ host: "127.0.0.1" }],
    })),
  });
  const urls = await Promise.all(names.map((name) => miniflare.unsafeGetDirectURL(name)));
  await expectAllToCommit(
    urls.map((url) => ({ fetch: (path, init) => fetch(new URL(path, url), init) })),
  );
});
