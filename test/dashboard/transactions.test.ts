import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";

test("a transaction shows as one, with its statements and attempts, and a slow callback is pointed out", async () => {
  const server = await appWith(`
    migrate("001", "create table t (id integer primary key, a)");
    app.get("/", async (c) => {
      let isFirst = true;
      let interfere;
      const interference = new Promise((resolve) => (interfere = resolve)).then(() => db.exec("insert into t default values"));
      return c.json(await db.transaction(async (tx) => {
        const id = await tx.prepare("insert into t (a) values (?) returning id").bind("bound-value").first("id");
        interfere();
        await interference;
        if (isFirst) await new Promise((resolve) => setTimeout(resolve, 150));
        isFirst = false;
        await tx.prepare("update t set a = 0 where id = ?").bind(id).run();
        return id;
      }));
    });`).serve("dev");
  expect(await (await server.fetch("/")).json()).toBe(2);

  const list = await (await server.fetch("/__fling/requests")).text();
  const detail = await server.fetch(`/__fling/requests?id=${/\?id=(\w+)/.exec(list)[1]}`);
  const entries = (await detail.text())
    .match(/<article class="query">.*?<\/article>/gs)
    .map((entry) => entry.replace(/<[^>]*>/g, ""));
  expect(entries).toEqual([
    expect.stringMatching(/transaction, committed2 attempts8 round tripsinsert into t.*update t/s),
    expect.stringContaining("insert into t default values"),
  ]);
  expect(list + entries).not.toMatch(/failed|N\+1|_fling_|bound-value/);

  await server.waitFor(/hold up all other writes.*\n {2}Its first statement: insert into t/);
  await server.waitFor(
    /A transaction committed after 2 attempts:\n {2}insert into t.*\n {2}update t/,
  );
});
