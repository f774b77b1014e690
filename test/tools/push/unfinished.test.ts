import { expect, test } from "vitest";
import { CloudProject } from "../../support/cloudflare/deployed.js";

const appWith = (ending: string) => ({
  "src/index.ts": `
    import { app, db, migrate } from "flingkit";
    migrate("1_prices", "create table prices (n); insert into prices values (5)");
    migrate("2_cents", async () => {
      await db.exec("update prices set n = n * 100");
      if (globalThis.navigator?.userAgent === "Cloudflare-Workers") { ${ending} }
    });
    app.get("/", (c) => c.text("up"));`,
});

test("a function that fails halfway runs again only when asked, and then as the new code", async () => {
  const project = await CloudProject.create(appWith('throw new Error("halfway")'));
  const { cloud } = project;
  const advice = /2_cents began to write.*push --retry 2_cents.*--mark-applied 2_cents/s;
  expect(await project.fails(["push"])).toMatch(advice);
  expect((await cloud.fetch("/")).status).toBe(503);
  expect(await project.fails(["push", "--yes"])).toMatch(advice);
  expect(await project.fails(["db", "status", "--prod"])).toMatch(advice);
  expect(await cloud.sql("select n from prices")).toEqual([[500]]);

  project.write(appWith('await db.exec("update prices set n = n + 1"); throw new Error("later")'));
  cloud.lag = 2;
  expect(await project.fails(["push", "--retry", "2_cents"])).toContain("later");
  expect(await cloud.sql("select n from prices")).toEqual([[50001]]);

  await project.ok(["db", "migrate", "--prod", "--mark-applied", "2_cents", "--yes"]);
  await project.ok(["db", "status", "--prod"]);
  await expect.poll(async () => (await cloud.fetch("/")).status, { timeout: 10_000 }).toBe(200);
  expect(await cloud.sql("select n from prices")).toEqual([[50001]]);
});
