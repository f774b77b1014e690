import { randomBytes } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import {
  answer,
  download,
  inBrowser,
  openPage,
  scrollsSideways,
  watchProgress,
} from "../support/browser.js";
import { eventually, type Running } from "../support/project.js";
import { library, MARKUP, ODD_TABLE } from "./app.js";
import { button, hasRows, link, rowsOf, upload } from "./page.js";

const PIXEL = Buffer.from("R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7", "base64");

const showsImage = (page) =>
  eventually(async () =>
    expect(await page.getByAltText("Preview").evaluate((image) => image.naturalWidth)).toBe(1),
  );

inBrowser("the dashboard", () => {
  const app = library();
  let server: Running;
  beforeAll(async () => {
    server = await app.start();
  });
  const open = (path: string, options?) => openPage(`${server.url}/__fling${path}`, options);

  test("tables are counted, paged, sorted and filtered", async () => {
    const page = await open("/tables");
    expect(await rowsOf(page)).toContainEqual(["books", "id, author_id, title", "1,200"]);
    await link(page, "books").click();
    await link(page, "Next").click();
    await page.getByText("51–100 of 1,200").waitFor();
    await link(page, "Last").click();
    await page.getByText("1,151–1,200 of 1,200").waitFor();
    await link(page, "title").click();
    await page.locator("[aria-sort=ascending] a").click();
    await page.locator("[aria-sort=descending]").waitFor();
    expect((await rowsOf(page))[0]).toEqual(["999", "1", "Book 999"]);

    const filter = async (column: string, condition: string, value = "") => {
      await page.getByLabel("Column").selectOption({ label: column });
      await page.getByLabel("Condition").selectOption(condition);
      await page.getByLabel("Value").fill(value);
      await button(page, "Filter").click();
    };
    await filter("id", ">", "1198");
    await hasRows(page, [
      ["1200", "1", "Book 1200"],
      ["1199", "3", "Book 1199"],
    ]);
    await link(page, "1").click();
    await hasRows(page, [["1", MARKUP]]);
    await filter("Any column", "contains", "% S");
    await hasRows(page, [["2", "100% sure"]]);
    await filter("name", "is null");
    await hasRows(page, [["3", "NULL"]]);
    await filter("name", "contains", "longer than a LIKE pattern may be on D1, by a good way'");
    await page.getByText("No rows match").waitFor();

    await link(page, "Tables").click();
    await link(page, ODD_TABLE).click();
    await filter("loose", "=", "7");
    await hasRows(page, [["9007199254740993", "7", "x'00ff' 2 B"]]);
    await filter("loose", "≠", "7");
    await hasRows(page, [["1", "007", "NULL"]]);
    await link(page, "Tables").click();
    await link(page, "broken").click();
    await page.getByText("no such table: main.gone").waitFor();
  });

  test("the console runs and explains, under D1's rules and atomically", async () => {
    const page = await open("/sql");
    const run = async (sql: string, expected: string, action = "Run") => {
      await page.waitForLoadState();
      await page.getByLabel("SQL", { exact: true }).fill(sql);
      await button(page, action).click();
      await page.locator("main").getByText(expected).waitFor();
    };
    await page.keyboard.type("select id, id from books where id = 4");
    await page.keyboard.press("Control+Enter");
    await hasRows(page, [["4", "4"]]);
    await page.getByText("SEARCH books USING INTEGER PRIMARY KEY").waitFor();

    const endless =
      "with recursive n(i) as (select 1 union all select i + 1 from n) select * from n";
    await run(endless, "The first 500 rows");
    await run("select sqlite_version()", "not authorized to use function");
    await run("insert into empty values (1); select * from nope", "no such table: nope");
    await run("-- nothing", "There is no SQL to run");
    await run("delete from books where title = ?", "Explained, and not run", "Explain");
    await run("insert into empty values ('a\nb')", "1 row changed");
    await run("select hex(a), (select count(*) from books) from empty", "610A62");
    expect(await rowsOf(page)).toEqual([["610A62", "1200"]]);
  });

  test("the diagram, migrations, routes and secrets", async () => {
    const page = await open("/diagram");
    expect(await page.locator(".edge").allTextContents()).toEqual([
      "books.author_id refers to authors.id",
    ]);
    await link(page, "authors").click();
    await page.getByText("3 rows, 2 columns").waitFor();

    await link(page, "Migrations").click();
    await page.locator("summary", { hasText: /001_library.*applied/ }).click();
    await page.getByText("create table authors").waitFor();
    await link(page, "Routes").click();
    await hasRows(
      page,
      ["/shelf", "/leak/:anything", "/varied", "/sign"].map((path) => ["GET", path, "–"]),
    );
    await link(page, "Secrets").click();
    await hasRows(page, [
      ["API_KEY", "set", "environment", "Declared by the app."],
      ["MAIL_TOKEN", "missing", "–", "Required. Run fling secret set MAIL_TOKEN"],
    ]);
  });

  test("files are uploaded, previewed, downloaded, replaced and deleted", async () => {
    const page = await open("/files?prefix=a%2Fb%20c%2F");
    const bytes = randomBytes(1_000_000);
    const partFull = await watchProgress(page);
    await upload(page, "é #1.bin", bytes, "application/octet-stream");
    await partFull();
    await link(page, "é #1.bin").click();
    await page.getByText("It is not text").waitFor();
    const saved = await download(page, "Download");
    expect([saved.name, saved.bytes.equals(bytes)]).toEqual(["é #1.bin", true]);

    await upload(page, "dot.gif", PIXEL, "image/gif");
    await link(page, "dot.gif").click();
    await showsImage(page);
    await upload(page, "a".repeat(1024), PIXEL);
    await page.locator("#uploads .error").getByText("name is not valid").waitFor();
    await page.evaluate(() => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([], "nothing.txt"));
      document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    });
    await link(page, "nothing.txt").click();
    await page.getByText("It is empty").waitFor();

    await upload(page, "page.html", Buffer.from(MARKUP), "text/html");
    await link(page, "page.html").click();
    await Promise.all([answer(page, "dismiss"), upload(page, "page.html", Buffer.from("No"))]);
    await page.reload();
    expect(await page.locator(".preview").textContent()).toBe(MARKUP);
    const utf16 = Buffer.from("\ufeffNew text", "utf16le");
    await Promise.all([answer(page, "accept"), upload(page, "page.html", utf16)]);
    await page.getByText("New text").waitFor();

    await Promise.all([answer(page, "dismiss"), button(page, "Delete").click()]);
    await Promise.all([answer(page, "accept"), button(page, "Delete").click()]);
    await page.getByText("3 files").waitFor();
    await link(page, "All files").click();
    await link(page, "a/").click();
    await link(page, "b c/").click();
    await page.getByLabel("Key starts with").fill("a/b c/do");
    await page.keyboard.press("Enter");
    await page.getByText("1 file", { exact: true }).waitFor();
  });

  test("KV keys are set, previewed, downloaded and deleted", async () => {
    const page = await open("/kv");
    await page.getByText("Set a key").click();
    await page.getByLabel("Key", { exact: true }).fill(MARKUP);
    await page.getByLabel("Expires after").fill("7200");
    await page.getByLabel("Value").fill("one\ntwo");
    await button(page, "Save").click();
    await hasRows(page, [[MARKUP, "in 2 hours"]]);
    await link(page, MARKUP).click();
    expect(String((await download(page, "Download")).bytes)).toBe("one\ntwo");

    await upload(page, "dot", PIXEL);
    await link(page, "dot").click();
    await showsImage(page);
    await Promise.all([answer(page, "accept"), button(page, "Delete").click()]);
    await hasRows(page, [[MARKUP, "in 2 hours"]]);
  });

  test.each(["files", "kv"])("%s come a page at a time", async (store) => {
    for (let n = 100; n <= 200; n++) {
      const put = { method: "PUT", headers: { origin: server.url }, body: "x" };
      await server.fetch(`/__fling/${store}/content?key=many/${n}`, put);
    }
    const page = await open(`/${store}?prefix=many/`);
    expect(await rowsOf(page)).toHaveLength(100);
    await link(page, "Next").click();
    await link(page, "First").waitFor();
    expect((await rowsOf(page)).map(([name]) => name.slice(-3))).toEqual(["200"]);
  });

  test("a job runs on demand, and shows its result or its error", async () => {
    const page = await open("/cron");
    await page
      .getByText(/\d{4}-\d\d-\d\d \d\d:\d\d$/)
      .nth(8)
      .waitFor();
    await button(page, "Run tally now").click();
    await page.getByRole("row", { name: /success.*{"books":1200}/ }).waitFor();
    await button(page, "Run fails now").click();
    await page.getByRole("row", { name: "failed" }).getByText(`No luck ${MARKUP}`).waitFor();
  });

  test("a request shows live, with its N+1, its scan and its logs, all by keyboard", async () => {
    const page = await open("/requests");
    await server.fetch("/shelf");
    const shelf = link(page, "GET /shelf");
    await page.getByRole("row", { name: /200 GET \/shelf N\+1 Full scan 6/ }).waitFor();
    await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    // Past the filter's three controls and the list's scroller.
    for (let n = 0; n < 5; n++) await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    const detail = page.locator("#detail");
    await detail.getByText("It ran 6 times").waitFor();
    await detail.getByText(`Shelved ${MARKUP}`).waitFor();
    await detail.getByText("Query plan").press("Enter");

    await server.fetch("/elsewhere");
    await page.getByRole("row", { name: "404 GET /elsewhere" }).waitFor();
    expect(await detail.locator(".plan").isVisible()).toBe(true);
    expect(await page.locator(":focus").textContent()).toBe("Query plan");
    await page.keyboard.press("Escape");
    await detail.waitFor({ state: "detached" });
    expect(await page.locator(":focus").textContent()).toBe("GET /shelf");

    await page.keyboard.press("/");
    await page.keyboard.type("ELSE\n");
    await shelf.waitFor({ state: "detached" });
    await link(page, "Logs").click();
    await page.getByRole("listitem").filter({ hasText: "Shelved" }).getByRole("link").click();
    await detail.getByText("It ran 6 times").waitFor();
  });

  test("every page fits a narrow window, in dark too, and shows stored text as text", async () => {
    const page = await open("/", { viewport: { width: 360, height: 700 }, colorScheme: "dark" });
    const menu = await page.locator(".sidebar nav a").evaluateAll((all) => all.map((a) => a.href));
    expect(menu).toHaveLength(14);
    for (const address of [...menu, "/__fling/tables/rows?table=authors"]) {
      expect((await page.goto(address))?.status(), address).toBe(200);
      expect(await scrollsSideways(page), address).toBe(false);
      expect(await page.locator("#injected").count(), address).toBe(0);
    }
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const dark = await background();
    await page.emulateMedia({ colorScheme: "light" });
    expect(await background()).not.toBe(dark);
  });

  test("it rides out a broken app and a reload, and keeps the earlier requests", async () => {
    await server.fetch("/shelf");
    const page = await open("/cron");
    await button(page, "Run hangs now").click();
    await page.getByRole("row", { name: "running" }).waitFor();
    await link(page, "Requests").click();
    await link(page, "GET /shelf").first().waitFor();
    await page.waitForLoadState();

    app.edit("const = ;");
    await page.getByRole("alert").getByText("Cannot load src/index.ts").waitFor();
    app.edit('migrate("002", "create index by_author on books (author_id)");');
    await button(page, "Live").click();
    await server.fetch("/shelf");
    await button(page, "Paused").click();
    await page.getByRole("row", { name: "GET /shelf N+1 6" }).waitFor();
    await page.getByRole("row", { name: "GET /shelf N+1 Full scan 6" }).first().waitFor();

    await link(page, "Cron").click();
    await page.getByLabel("Runs of hangs").getByText("failed").waitFor();
    await page.waitForLoadState();
    await server.stop();
    await button(page, "Offline").waitFor();
  });

  test("in a new app, every empty page says what to do next", async () => {
    const { url } = await appWith("").serve("dev");
    const page = await openPage(`${url}/__fling/`);
    const hints = {
      requests: "Open the app",
      logs: "console.log(",
      tables: "drizzle-kit generate",
      diagram: "drizzle-kit generate",
      migrations: "migrate(",
      files: "storage.put(",
      kv: "kv.put(",
      cron: "cron(",
      routes: "app.get(",
      secrets: "fling secret set",
    };
    for (const [path, hint] of Object.entries(hints)) {
      await page.goto(path);
      expect(await page.locator(".empty").textContent()).toContain(hint);
    }
  });
});
