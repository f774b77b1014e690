import { beforeAll, expect, test } from "vitest";
import { appWith, entry } from "../support/apps.js";
import { inBrowser, openPage } from "../support/browser.js";
import type { Running } from "../support/project.js";
import { button, editor, link, runSql } from "./page.js";

const CODE = `
  import { secrets } from "flingkit";
  import * as z from "zod";
  secrets.define({ API_KEY: z.string() });
  migrate("001", "create table users (email text); insert into users values ('a'), ('a')");
  app.get("/exit", () => process.exit(3));
  app.get("/:anything", (c) => c.text("ok"));`;

inBrowser("the dashboard of a broken app", () => {
  const project = appWith(CODE);
  let server: Running;
  beforeAll(async () => {
    server = await project.serve("dev", { env: { API_KEY: "sk-never-shown" } });
  });
  const save = (code: string) => project.write({ "src/index.ts": entry(`${CODE}\n${code}`) });
  const open = (path: string) => openPage(`${server.url}/__fling${path}`);
  const banner = (page) => page.locator("#outage");

  test("every page opens with the reason, and recovers by itself", async () => {
    await server.fetch("/sk-never-shown");
    save("const = ;");
    await server.waitFor(/Waiting for a change/);
    const page = await open("/");
    const menu = await page.locator(".sidebar nav a").evaluateAll((all) => all.map((a) => a.href));
    for (const address of menu) {
      await page.goto(address);
      expect(await banner(page).innerText(), address).toContain("Cannot load src/index.ts");
      expect(await page.locator("h1").textContent(), address).not.toBe("That did not work");
    }
    await link(page, "Requests").click();
    await link(page, "GET /[secret API_KEY]").waitFor();
    const [refused, health] = [await server.fetch("/a"), await server.fetch("/__fling/health")];
    expect([refused.status, health.status]).toEqual([503, 503]);
    expect(await refused.text()).toContain("Cannot load src/index.ts");

    await link(page, "Routes").click();
    await page.getByText("Waiting for the app").waitFor();
    save("");
    await page.getByRole("cell", { name: "/exit" }).waitFor();
    expect(await banner(page).isHidden()).toBe(true);
  });

  test("the console mends the rows that fail a migration", async () => {
    const page = await open("/sql");
    save('migrate("002", "create unique index one_each on users (email)");');
    await banner(page).getByText("UNIQUE constraint failed").waitFor();
    await runSql(page, "update users set email = 'b' where rowid = 2", "1 row changed");
    await editor(page).fill("half typed");
    await button(page, "Start again").click();
    await banner(page).waitFor({ state: "hidden" });
    expect(await editor(page).inputValue()).toBe("half typed");
    await runSql(page, "insert into users values ('b')", "UNIQUE constraint failed");
  });

  test("it outlives a broken config, and an app that exits", async () => {
    project.write({ "fling.config.ts": "export default { bindings: 7 };" });
    await server.waitFor(/fling\.config\.ts.*bindings/s);
    const page = await open("/tables");
    await banner(page).getByText("fling.config.ts").waitFor();
    await page.getByRole("row", { name: "users email 2" }).waitFor();
    project.write({ "fling.config.ts": "export default {};" });
    await banner(page).waitFor({ state: "hidden" });

    await expect(server.fetch("/exit")).rejects.toThrow();
    await banner(page).getByText("The app ended (exit code 3)").waitFor();
    await link(page, "users").click();
    await page.getByText("2 rows, 1 column").waitFor();
    await page.waitForLoadState();
    await button(page, "Start again").click();
    await button(page, "Live").waitFor();
    expect((await server.fetch("/a")).status).toBe(200);
  });
});
