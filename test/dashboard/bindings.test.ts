import { beforeAll, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { answer, inBrowser, openPage } from "../support/browser.js";
import type { Running } from "../support/project.js";

const config = {
  bindings: { d1: ["MAIN", "ACME", "GLOBEX"], r2: ["FILES", "PHOTOS"] },
  vars: { LIMITS: { notes: 3 }, GREETING: "<b>Hello</b>" },
};
const project = appWith(
  `import { database } from "flingkit";
  migrate("1_notes", "create table notes (title text)", { db: ["MAIN", "ACME"] });
  migrate("2_many", "with recursive n(i) as (select 1 union all select i + 1 from n limit 1000) insert into notes select i from n", { db: "ACME" });
  app.get("/both", async (c) => {
    for (const each of [db, database("ACME")]) await each.prepare("select * from notes where title = 'x'").all();
    return c.text("ok");
  });
  app.get("/photos", async (c) => c.json((await c.env.PHOTOS.list()).objects.map(({ key }) => key)));`,
  { "fling.config.ts": `export default ${JSON.stringify(config)};` },
);
let server: Running;
beforeAll(async () => {
  server = await project.serve("dev");
});
const html = async (path: string) => (await server.fetch(`/__fling${path}`)).text();

test("one statement is traced and judged in each database that it ran in", async () => {
  await server.fetch("/both");
  const [, id] = /requests\?id=(\w+)/.exec(await html("/requests"));
  const [, main, acme] = (await html(`/requests?id=${id}`)).split('<article class="query">');
  expect(main).toMatch(/>MAIN<.*small so far.*sql\?binding=MAIN/s);
  expect(acme).toMatch(/>ACME<.*Full scan.*sql\?binding=ACME/s);
  await server.waitFor(/Full scan of notes in ACME,/);
});

test("vars and every resource are listed, and only a choice gets a picker", async () => {
  const page = await html("/bindings");
  expect(page).toContain("&lt;b&gt;Hello");
  expect(page).toMatch(/tables\?binding=GLOBEX.*files\?binding=PHOTOS/s);
  expect(await html("/files")).toContain('class="picker"');
  expect(await html("/kv")).not.toContain('class="picker"');
  expect(await html("/migrations?binding=ACME")).toContain("migration-2_many");
  expect(await html("/migrations")).not.toContain("migration-2_many");
  expect(await html("/tables?binding=PHOTOS")).toContain('no database named "PHOTOS"');
});

inBrowser("the picker", () => {
  test("holds through links, filters and the console", async () => {
    const page = await openPage(`${server.url}/__fling/tables`);
    await page.getByRole("combobox", { name: "Database" }).selectOption("ACME");
    await page.waitForURL(/binding=ACME/);
    await page.getByRole("link", { name: "notes", exact: true }).click();
    await page.getByLabel("Value").fill("999");
    await page.getByRole("button", { name: "Filter" }).click();
    await page.getByText("1–1", { exact: true }).waitFor();
    await page.getByRole("link", { name: "SQL console" }).click();
    await page.getByLabel("SQL", { exact: true }).fill("delete from notes where title = '7'");
    await page.getByRole("button", { name: "Run" }).click();
    await page.getByText("1 row changed").waitFor();
  });

  test("sends an upload and a deletion to the bucket that is shown", async () => {
    const photos = async () => (await server.fetch("/photos")).json();
    const page = await openPage(`${server.url}/__fling/files?binding=PHOTOS`);
    const file = { name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("a") };
    await page.locator("input[type=file]").setInputFiles(file);
    await page.getByRole("link", { name: "a.txt" }).click();
    expect(await photos()).toEqual(["a.txt"]);
    void answer(page, "accept");
    await page.getByRole("button", { name: "Delete" }).click();
    await page.getByText("No files yet").waitFor();
    expect([await photos(), page.url()]).toEqual([[], expect.stringContaining("binding=PHOTOS")]);
  });
});
