import Database from "better-sqlite3";
import { beforeAll, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { answer, download, inBrowser, openPage } from "../support/browser.js";
import { NODE_24 } from "../support/node24.js";
import { eventually, type Running } from "../support/project.js";
import { S3_SECRETS, startS3 } from "../support/s3.js";
import { button, editor, hasRows, link, rowsOf, runSql, upload } from "./page.js";

const CODE = `
  migrate("001", "create table hits (n integer)", { db: ["DB", "ANALYTICS"] });
  app.onError((error, c) => c.text(error.message, 500));
  app.post("/call", async (c) => {
    const [name, method, ...values] = await c.req.json();
    const result = await c.env[name][method](...values);
    return c.json(result?.text ? await result.text() : (result ?? null));
  });
  app.get("/hits", async (c) =>
    c.json(await Promise.all([db, c.env.ANALYTICS].map((each) => each.prepare("select count(*) n from hits").first("n")))));`;
const configOf = (config: object) => ({
  "fling.config.ts": `export default ${JSON.stringify(config)};`,
});
const bindings = { d1: ["DB", "ANALYTICS"], r2: ["BUCKET", "PHOTOS"], kv: ["KV", "SESSIONS"] };

const ODD_KEYS = [
  "Jane Doe Jr..png",
  "/abs.txt",
  "a//b",
  "folder/",
  "space ",
  " ",
  "100%",
  "%2F+&=",
  "#?",
];
/** No S3 request can name a dot segment, and the tests' S3 server takes no line break. */
const ODDER_KEYS = ["../up", "a/./b", "two\nlines", "cr\r\nlf/x"];

/** Calls a method of one of the app's bindings. */
async function call(server: Running, ...what: unknown[]) {
  const response = await server.fetch("/call", { method: "POST", body: JSON.stringify(what) });
  if (!response.ok) throw new Error(`${JSON.stringify(what)}: ${await response.text()}`);
  return response.json();
}

/** Clicks its way to a key that is alone in its store, then reads, downloads and deletes it. */
async function handle(page, server: Running, store: string, key: string) {
  await call(server, store, "put", key, `of ${key}`);
  await page.goto(store === "KV" ? "/__fling/kv" : "/__fling/files");
  for (const _ of store === "KV" ? [] : key.split("/").slice(1)) {
    await Promise.all([page.waitForEvent("load"), page.locator("tbody a").click()]);
  }
  const name = key.split("/").at(-1);
  if (name && store !== "KV") {
    await Promise.all([answer(page, "accept"), upload(page, name, Buffer.from(`new ${key}`))]);
    await page.getByText("Stored").waitFor();
    expect(await call(server, store, "get", key)).toBe(`new ${key}`);
  }
  await page.locator("tbody a").click();
  await page.locator("pre.preview").waitFor();
  expect(String((await download(page, "Download")).bytes)).toBe(
    await call(server, store, "get", key),
  );
  await Promise.all([answer(page, "accept"), button(page, "Delete").click()]);
  await page.locator(".empty").waitFor();
  expect(await call(server, store, "get", key)).toBeNull();
}

inBrowser("the dashboard, with data", () => {
  const project = appWith(CODE, configOf({ bindings }));
  let server: Running;
  beforeAll(async () => {
    server = await project.serve("dev");
  });
  const open = (path: string) => openPage(`${server.url}/__fling${path}`);
  const hits = async () => (await server.fetch("/hits")).json();
  const forgetHits = () =>
    Promise.all(bindings.d1.map((name) => call(server, name, "exec", "delete from hits")));

  test.each(["BUCKET", "KV"])("any key of %s is opened, downloaded and deleted", async (store) => {
    const page = await open("/");
    for (const key of [...ODD_KEYS, ...ODDER_KEYS]) await handle(page, server, store, key);
    if (store === "BUCKET") await handle(page, server, store, "");
  });

  test.skipIf(!NODE_24)("so is one of an S3 bucket", async () => {
    const storage = { endpoint: await startS3(), bucket: "bucket-0" };
    const overS3 = await appWith(CODE, configOf({ bindings, storage })).serve("dev", {
      env: S3_SECRETS,
    });
    const page = await openPage(`${overS3.url}/__fling/`);
    for (const key of ODD_KEYS) await handle(page, overS3, "BUCKET", key);
  });

  test("a KV key that is replaced keeps its expiry, and an upload has the file's name", async () => {
    const entry = { expiration: Math.round(Date.now() / 1000) + 7200, metadata: { by: "app" } };
    await call(server, "SESSIONS", "put", "user", "old", entry);
    const listed = async () => (await call(server, "SESSIONS", "list")).keys;
    const page = await open("/kv?binding=SESSIONS&prefix=us");
    await upload(page, "config.json", Buffer.from("{}"));
    await Promise.all([answer(page, "accept"), upload(page, "user", Buffer.from("uploaded"))]);
    await page.getByText("Stored").nth(1).waitFor();
    expect(await listed()).toEqual([{ name: "config.json" }, { name: "user", ...entry }]);

    await page.getByText("Set a key").click();
    for (const [ttl, expires] of [
      ["", "in 2 hours"],
      ["0", "never"],
    ]) {
      await page.getByLabel("Key", { exact: true }).fill("user");
      await page.getByLabel("Expires after").fill(ttl);
      await page.getByLabel("Value").fill(`typed ${ttl}`);
      await Promise.all([answer(page, "accept"), button(page, "Save").click()]);
      await eventually(async () => expect(await page.getByLabel("Value").inputValue()).toBe(""));
      expect(await call(server, "SESSIONS", "get", "user")).toBe(`typed ${ttl}`);
      await hasRows(page, [["user", expires]]);
    }
  });

  test("the back button returns to the console's result, and runs nothing", async () => {
    await forgetHits();
    const page = await open("/sql");
    await runSql(page, "insert into hits values (41) returning n + 1", "DB:");
    await Promise.all([page.waitForEvent("load"), link(page, "Tables").click()]);
    await page.goBack();
    await hasRows(page, [["42"]]);
    expect(await hits()).toEqual([1, 0]);
    await forgetHits();
  });

  test("the console shows every digit and every column", async () => {
    const page = await open("/sql");
    const script =
      "insert into hits values (9007199254740995) returning n, 1 as n; select n, -n as n from hits";
    await runSql(page, `begin; ${script}; commit`, "DB: 1 row changed");
    expect(await rowsOf(page)).toEqual([
      ["9007199254740995", "1"],
      ["9007199254740995", "-9007199254740995"],
    ]);
  });

  test("a write runs once, despite more clicks, a reload, or a new process", async () => {
    await forgetHits();
    const page = await open("/sql");
    await editor(page).fill("insert into hits values (1)");
    // The pause lets the first click's request leave, and the lock keeps it from being answered.
    const lock = new Database(project.path(".fling/data/local.db"));
    lock.exec("begin immediate");
    await page
      .evaluate(async () => {
        for (let n = 0; n < 3; n++) {
          document.querySelector<HTMLElement>(".editor .primary").click();
          await new Promise((resolve) => setTimeout(resolve, 100));
        }
      })
      .finally(() => lock.close());
    await page.getByText("1 row changed").waitFor();
    await page.waitForLoadState();
    const { x, y } = await button(page, "Run").boundingBox();
    await page.mouse.move(x + 5, y + 5);
    await page.mouse.down({ clickCount: 2 });
    await page.mouse.up({ clickCount: 2 });

    await page.reload();
    await page.getByText("it was not run again").waitFor();
    project.write(configOf({ bindings, vars: { SAVED: "again" } }));
    await server.waitFor(/Reloaded/);
    await page.reload();
    await page.getByText("it was not run again").waitFor();
    expect(await hits()).toEqual([1, 0]);

    await runSql(page, "insert into hits values (1)", "1 row changed");
    await runSql(page, "select count(*) from hits", "Done");
    await page.reload();
    await hasRows(page, [["2"]]);
  });

  test("a write that is under way is not repeated by a reload, nor when a save ends it", async () => {
    await forgetHits();
    const page = await open("/sql");
    const session = await page.context().newCDPSession(page);
    await runSql(page, "delete from hits", "0 rows changed");
    /** Resolves once the server has the write, without waiting for its answer. */
    const send = async (sql: string) => {
      const before = project.read(".fling/fling-sent-forms");
      await editor(page).fill(sql);
      await button(page, "Run").click({ noWaitAfter: true });
      await eventually(() => expect(project.read(".fling/fling-sent-forms")).not.toBe(before));
    };
    const lock = new Database(project.path(".fling/data/local.db"));
    lock.exec("begin immediate");
    try {
      await send("insert into hits values (1)");
      await Promise.all([page.waitForEvent("load"), session.send("Page.reload")]);
    } finally {
      lock.close();
    }
    await eventually(async () => expect(await hits()).toEqual([1, 0]));

    await send(
      "with recursive n(i) as (select 1 union all select i + 1 from n) insert into hits select count(*) from n",
    );
    project.write(configOf({ bindings, vars: { SAVED: "once more" } }));
    await page.waitForEvent("load");
    await page.getByText("it was not run again").waitFor();
    await runSql(page, "insert into hits values (2)", "1 row changed");
    expect(await hits()).toEqual([2, 0]);
  });

  test("each tab keeps what it picked and typed, and acts on what it shows", async () => {
    await forgetHits();
    const page = await open("/sql");
    const [other] = await Promise.all([
      page.waitForEvent("popup"),
      page.evaluate(() => void window.open(location.href)),
    ]);
    const go = (action) => Promise.all([page.waitForEvent("load"), action]);
    const picker = (name: string) => page.getByRole("combobox", { name });
    await editor(page).fill("insert into hits values (1), (2)");
    await go(picker("Database").selectOption("ANALYTICS"));
    expect(await editor(page).inputValue()).toBe("insert into hits values (1), (2)");
    await go(link(page, "Files").click());
    await go(picker("Bucket").selectOption("PHOTOS"));
    await go(link(page, "KV").click());
    await go(picker("Namespace").selectOption("SESSIONS"));
    for (const [name, action] of [
      ["KV", "Find"],
      ["Requests", "Filter"],
      ["Logs", "Filter"],
    ]) {
      await go(link(page, name).click());
      await go(button(page, action).click());
    }
    await link(page, "Overview").click();
    await page.getByText("Tables of ANALYTICS").waitFor();
    await go(link(page, "Files").click());
    expect(await picker("Bucket").inputValue()).toBe("PHOTOS");
    await go(link(page, "KV").click());
    expect(await picker("Namespace").inputValue()).toBe("SESSIONS");
    await go(link(page, "SQL console").click());

    await runSql(other, "insert into hits values (1)", "DB: 1 row changed");
    await button(page, "Run").click();
    await page.getByText("ANALYTICS: 2 rows changed").waitFor();
    expect(await hits()).toEqual([1, 2]);
  });
});
