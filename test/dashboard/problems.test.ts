import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { inBrowser, openPage } from "../support/browser.js";
import { link } from "./page.js";

const CODE = `
  migrate("001", \`
    create table t (id integer primary key, parent references t deferrable initially deferred);
    insert into t values (1, null)\`);
  const insert = (tx, id, parent = null) => tx.prepare("insert into t values (?, ?)").bind(id, parent);
  const inTransaction = (path, work) =>
    app.get(path, async (c) => (await db.transaction(work), c.text("ok")));
  inTransaction("/loop", async (tx) => {
    for (let n = 0; n < 6; n++) await tx.prepare("select * from t where id = ?").bind(n).first();
  });
  inTransaction("/unique", (tx) => insert(tx, 1).run());
  inTransaction("/caught", (tx) => insert(tx, 1).run().catch(() => {}));
  inTransaction("/deferred", (tx) => insert(tx, 2, 99).run());
  inTransaction("/fine", (tx) => tx.batch([3, 4, 5, 6, 7, 8].map((id) => insert(tx, id))));
  app.get("/later", (c) => {
    c.executionCtx.waitUntil(new Promise((_, fail) => setTimeout(fail, 20, new Error("No mail server"))));
    return c.text("ok");
  });
  app.get("/text", () => { throw "only text"; });`;

const PROBLEMS = {
  "/loop": /N\+1 .*ran 6 times/,
  "/unique": /Query failed .*UNIQUE constraint failed: t\.id/,
  "/caught": /Query failed .*UNIQUE constraint failed: t\.id/,
  "/deferred": /Query failed .*FOREIGN KEY constraint failed/,
  "/later": /waitUntil failed No mail server/,
  "/text": /Threw .*only text/,
};

inBrowser("the dashboard's problems", () => {
  test.each(["cloudflare", "node"])("are listed with their reasons, for %s", async (target) => {
    const config = { "fling.config.ts": `export default { target: "${target}" };` };
    const server = await appWith(CODE, config).serve("dev");
    const page = await openPage(`${server.url}/__fling/requests?show=problems`);
    for (const path of ["/fine", ...Object.keys(PROBLEMS)]) await server.fetch(path);
    for (const [path, reason] of Object.entries(PROBLEMS)) {
      await link(page, `GET ${path}`).click();
      await page.locator("#detail h2").getByText(path).waitFor();
      expect(await page.locator("#detail").innerText()).toMatch(reason);
    }
    await page.locator("#detail .logs").getByText("only text").waitFor();
    expect(await link(page, "GET /fine").count()).toBe(0);
  });
});
