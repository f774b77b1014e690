import { beforeAll, expect, test } from "vitest";
import { answer, inBrowser, openPage, scrollsSideways } from "../support/browser.js";
import type { Running } from "../support/project.js";
import { ODD_TABLE } from "./app.js";
import { button, link } from "./page.js";
import { project } from "./rows-app.js";

const field = (page, name: string) => page.getByLabel(name, { exact: true });
const format = (page, name: string) => field(page, `${name} as`);
const notes = (page, name: string) =>
  page.locator(".field", { has: field(page, name) }).locator(".notes");
const column = (page, at: number) => page.locator(`tbody td:nth-of-type(${at})`).allTextContents();
const stored = async (sql: string) => (await project.sql(sql)).map(Object.values);

/** Does what leads to another page, and waits for that page and its script. */
async function leave(page, act: () => Promise<unknown>) {
  await Promise.all([page.waitForEvent("load"), act()]);
}
const follow = (page, name: string) => leave(page, () => link(page, name).click());
const press = (page, name: string) => leave(page, () => button(page, name).click());

async function save(page, typed: Record<string, string> = {}) {
  for (const [name, text] of Object.entries(typed)) await field(page, name).fill(text);
  await press(page, "Save");
}

inBrowser("a table's rows", () => {
  let server: Running;
  beforeAll(async () => {
    server = await project.serve("dev", { env: { TZ: "Asia/Tokyo" } });
  });
  const address = (table: string, query = {}) =>
    `${server.url}/__fling/tables/rows?${new URLSearchParams({ table, ...query })}`;
  async function open(table: string, action: string, options?) {
    const page = await openPage(address(table), { timezoneId: "America/Lima", ...options });
    await follow(page, action);
    return page;
  }

  test("values are exact, and a field that was not touched is not written", async () => {
    const page = await open("exact", "Edit row 2");
    const shown = {
      id: "9007199254740993",
      big: "-9223372036854775808",
      ratio: "0.30000000000000004",
      crlf: "a\\\\\\r\nb",
      lead: "\n\n x ",
      nul: "a\\0b",
      long: `\ufeff${"0".repeat(6000)}`,
      bytes: "00ff",
      digits: "007",
      whole: "1.0",
    };
    for (const [name, text] of Object.entries(shown))
      expect(await field(page, name).inputValue(), name).toBe(text);
    expect(await page.locator("#injected").count()).toBe(0);
    await save(page, { note: "one\ntwo" });
    expect(await stored("select * from written")).toEqual([]);

    await follow(page, "Open it");
    await format(page, "whole").selectOption("text");
    await save(page, {
      big: "9223372036854775807",
      ratio: "1e-320",
      crlf: `${shown.crlf}!`,
      lead: `${shown.lead}!`,
      nul: `${shown.nul}!`,
      long: `${shown.long}!`,
      bytes: "00 FE",
      digits: "0070",
      loose: "8",
    });
    const [row] = await stored(
      `select quote(big), ratio, crlf, lead, hex(nul), long, hex(bytes), digits, loose, whole, hex(broken), length(huge), note
       from exact where id = 9007199254740993`,
    );
    expect(row).toEqual([
      ...["9223372036854775807", 1e-320, "a\\\r\nb!", "\n\n x !", "61006221", `${shown.long}!`],
      ...["00FE", "0070", "8", "1.0", "FF", 300_000, "one\ntwo"],
    ]);

    await follow(page, "Open it");
    await save(page, { big: "9223372036854775808", ratio: "1,5", bytes: "0g", nul: "\\x" });
    expect(await page.locator(".notes .error").allTextContents()).toEqual([
      expect.stringContaining("64 bits"),
      expect.stringContaining("Enter a number"),
      expect.stringContaining("backslash"),
      expect.stringContaining("two hex digits"),
    ]);
    await page.goto(page.url());
    await save(page, { note: "x".repeat(2_000_001) });
    await page.getByRole("alert").getByText("too big").waitFor();
    await page.goto(address("exact", { column: "id", op: ">", value: "9007199254740992" }));
    expect(await column(page, 1)).toEqual(["9007199254740993"]);
  });

  test("a new row takes the schema's defaults, and NULL is not empty text", async () => {
    const page = await open("posts", "Add row");
    await page.keyboard.type("By keyboard");
    await leave(page, () => page.keyboard.press("Enter"));
    const posts = "select length(id), title, body, is_public, slug from posts order by rowid";
    expect(await stored(posts)).toEqual([[36, "By keyboard", "None yet", 0, "new"]]);

    await follow(page, "Add row");
    await format(page, "title").selectOption("text");
    await format(page, "body").selectOption("NULL");
    await save(page);
    expect((await stored(posts))[1]).toEqual([36, "", null, 0, "new"]);
    await follow(page, "Open it");
    await format(page, "body").selectOption("text");
    await format(page, "slug").selectOption("NULL");
    await save(page);
    expect((await stored(posts))[1]).toEqual([36, "", "", 0, null]);
  });

  test("dates, booleans, choices and JSON follow the schema", async () => {
    const page = await open("posts", "Add row");
    await field(page, "is_public").selectOption("true");
    await field(page, "status").selectOption("live");
    const json = '{ "n": 9007199254740993 }';
    const dates = { due: "2024-03-01T12:30", seen_at: "1969-12-31T23:59:59.999" };
    await save(page, { id: "typed", title: "Typed", meta: "{", packed: json, ...dates });
    expect(await notes(page, "meta").textContent()).toContain("not JSON");
    await save(page, { meta: json });
    expect(
      await stored(
        "select status, is_public, meta, typeof(packed), '' || packed, due, seen_at from posts where id = 'typed'",
      ),
    ).toEqual([["live", 1, json, "blob", json, 1709296200, -1]]);
    expect(await page.locator(".saved").textContent()).toContain("2024-03-01 12:30:00 UTC");
    await leave(page, () => page.keyboard.press("Enter"));
    for (const [name, text] of Object.entries({ ...dates, is_public: "true", packed: json }))
      expect(await field(page, name).inputValue()).toBe(text);
    expect(await format(page, "due").inputValue()).toBe("date, UTC");
  });

  test("a field whose format the schema has lost is refused, not skipped", async () => {
    const body = new URLSearchParams({
      "format.happened": "date, UTC",
      "text.happened": "2024-01-01",
    });
    const post = { method: "POST", headers: { origin: server.url }, body };
    const reply = await server.fetch("/__fling/tables/rows/edit?table=visits", post);
    expect(await reply.text()).toMatch(/2024-01-01.*no longer has this as date/s);
  });

  test("a constraint's error is beside its field, and what was typed stays", async () => {
    const page = await open("members", "Add row");
    const refuses = async (typed, errors) => {
      await save(page, typed);
      const marked = await page
        .locator(".field:has(.error)")
        .evaluateAll((all) =>
          all.map((each) => [...each.querySelectorAll("label, .error")].map((e) => e.textContent)),
        );
      expect(Object.fromEntries(marked)).toEqual(errors);
      for (const [name, text] of Object.entries(typed))
        expect(await field(page, name).inputValue()).toBe(text);
    };
    await refuses({ age: "30" }, { email: "This needs a value." });
    await refuses({ email: "A@example.com" }, { email: expect.stringContaining("UNIQUE") });
    await refuses({ email: "b@example.com", age: "3" }, { age: expect.stringContaining(">= 18") });
    await refuses({ age: "30.5" }, { age: expect.stringContaining("cannot store REAL") });
    const order = "CHECK constraint failed: in_order";
    await refuses({ age: "30", low: "2", high: "1" }, { low: order, high: order });
    await refuses({ high: "2", nick: "ace" }, { nick: "Another row has the same nick." });
    await refuses({ nick: "root" }, {});
    await page.getByRole("alert").getByText("Not that nick").waitFor();
    await refuses({ nick: "bee", team: "blue" }, { team: "No row of teams has this code." });
    await refuses({ team: "red", id: "2.5" }, { id: "This must be an integer." });
    await save(page, { id: "2" });
    expect(await stored("select nick, age from members order by id")).toEqual([
      ["ace", null],
      ["bee", 30],
    ]);

    await page.goto(address("teams"));
    await follow(page, "Edit row 1");
    await refuses({ code: "green" }, { code: "This is in use by 2 rows of members." });
    await follow(page, "Delete…");
    await page.getByText("2 rows of members, by team").waitFor();
  });

  test("a delete first names what goes with it, or what blocks it", async () => {
    const found = async (word: string) => (await server.fetch(`/shops/${word}`)).json();
    expect(await found("free")).toBe(1);
    const page = await open("shops", "Edit row 2");
    await follow(page, "Delete…");
    await page.getByText("1 row of invoices, by line").waitFor();
    expect(await page.getByRole("button", { name: "Delete" }).count()).toBe(0);

    await follow(page, "shops");
    expect(await page.locator("main").textContent()).not.toContain("_fling_search");
    await follow(page, "Edit row 1");
    await follow(page, "Delete…");
    const effects = () => page.locator("main li").allTextContents();
    expect(await effects()).toEqual([
      "1 row of reviews: shop set to NULL",
      "2 rows of orders: deleted",
      "3 rows of lines: deleted",
    ]);
    await project.sql("insert into lines values (5, 2)");
    await press(page, "Delete");
    expect(await effects()).toContain("4 rows of lines: deleted");
    await project.sql("update shops set name = 'Renamed' where id = 1");
    await press(page, "Delete");
    await page.getByText("Nothing was deleted").waitFor();
    expect(await stored("select count(*) from lines")).toEqual([[5]]);
    await press(page, "Delete");
    expect(await column(page, 2)).toEqual(["Billed"]);
    expect(await stored("select id from lines union all select shop from reviews")).toEqual([
      [4],
      [null],
      [2],
    ]);
    await follow(page, "Edit row 1");
    await save(page, { name: "Paid" });
    expect([await found("renamed"), await found("billed"), await found("paid")]).toEqual([0, 0, 1]);

    await page.goto(address("notes"));
    await follow(page, "Edit row 1");
    await follow(page, "Delete…");
    expect(await effects()).toEqual(["2 rows of notes: deleted"]);
  });

  test("a row that changed meanwhile is not overwritten", async () => {
    const page = await open("shared", "Edit row 1");
    await project.sql("update shared set mine = 'app', theirs = 'new'");
    await save(page, { mine: "typed" });
    expect(await stored("select mine, theirs from shared")).toEqual([["app", "new"]]);
    expect(await notes(page, "mine").textContent()).toBe("Changed meanwhile to app");
    await save(page);
    expect(await stored("select mine, theirs from shared")).toEqual([["typed", "new"]]);

    await follow(page, "Open it");
    await project.sql("delete from shared");
    await save(page, { mine: "late" });
    await page.getByText("has been deleted").waitFor();
    expect(await field(page, "mine").inputValue()).toBe("late");
    expect(await stored("select * from shared")).toEqual([]);
  });

  test.each(["pairs", "twins", ODD_TABLE])("only the chosen row of %s changes", async (table) => {
    const page = await open(table, "Edit row 2", { viewport: { width: 360, height: 700 } });
    const read = async () => (await stored(`select note from "${table}"`)).flat();
    const [first] = await read();
    expect(await scrollsSideways(page)).toBe(false);
    await save(page, { note: "edited" });
    expect(await read()).toEqual([first, "edited"]);
    await follow(page, "Open it");
    await follow(page, "Delete…");
    expect(await scrollsSideways(page)).toBe(false);
    await press(page, "Delete");
    await follow(page, "Add row");
    await save(page, { note: "added", ...(table === "pairs" && { a: "8", b: "ff" }) });
    expect(await read()).toEqual([first, "added"]);
  });

  test("views, virtual tables and our own are read-only", async () => {
    const page = await openPage(address("shops"));
    for (const table of ["shop_names", "words", "words_data", "_migrations"]) {
      await page.goto(address(table));
      expect(await column(page, 1)).not.toEqual([]);
      expect(await page.getByRole("link", { name: /^(Add|Edit) row/ }).count()).toBe(0);
      const post = { method: "POST", headers: { origin: server.url }, body: "" };
      const reply = await server.fetch(`/__fling/tables/rows/edit?table=${table}`, post);
      expect(await reply.text()).toContain("read-only");
    }
  });

  test("a row is added once, to the database that the page showed", async () => {
    const page = await openPage(address("posts", { binding: "OTHER" }));
    await follow(page, "Add row");
    // As another tab would, which shares its cookies.
    await page.request.get(address("posts", { binding: "DB" }));
    await field(page, "title").fill("Once");
    const [sent] = await Promise.all([
      page.waitForRequest((request) => request.method() === "POST"),
      leave(page, () => button(page, "Save").dblclick()),
    ]);
    await page.reload();
    await fetch(sent.url(), {
      method: "POST",
      headers: await sent.allHeaders(),
      body: sent.postData(),
    });
    expect(await (await server.fetch("/other")).json()).toEqual(["Once"]);
    expect(await stored("select * from posts where title = 'Once'")).toEqual([]);
  });

  test("a filter reads a date as a date", async () => {
    const page = await openPage(address("events"));
    const ids = (table, name, op, value) => found(page, table, name, op, value);
    for (const name of ["due", "seen_at"]) {
      expect(await ids("events", name, "<", "2024-01-01")).toBe("1,4");
      expect(await ids("events", name, "=", "2024-01-01")).toBe("2");
      expect(await ids("events", name, ">", "2024-01-01 08:00+09:00")).toBe("1,2,3");
    }
    expect(await ids("events", "seen_at", "≠", "1970-01-02")).toBe("1,2,3,5");
    expect(await ids("events", "is_done", "=", "true")).toBe("2,3");
    expect(await ids("visits", "happened", "<", "2024-01-01")).toBe("1,2,3");
    expect(await ids("events", "due", "<", "2024-02-30")).toBe("");
    await page.getByText("due holds times").waitFor();
  });

  async function found(page, table: string, name: string, op: string, value: string) {
    await page.goto(address(table, { column: name, op, value }));
    return (await column(page, 1)).join();
  }

  test("a filter reads a year or a month as a time", async () => {
    const page = await openPage(address("events"));
    expect(await found(page, "events", "due", "<", "2024")).toBe("1,4");
    expect(await found(page, "events", "seen_at", "=", "2024")).toBe("2,3");
    expect(await found(page, "events", "due", "contains", "2023-12")).toBe("1");
    expect(await found(page, "visits", "", "contains", "2023-12")).toBe("1,2,3");
    expect(await found(page, "visits", "id", "<", "2024")).toBe("1,2,3,4,5");
    expect(await found(page, "events", "due", "=", "86400")).toBe("4");
  });

  test("a filter ignores the case of any alphabet", async () => {
    const page = await openPage(address("wallets"));
    expect(await found(page, "wallets", "owner", "contains", "émilE")).toBe("1");
    expect(await found(page, "wallets", "", "contains", "прив")).toBe("2");
  });

  test("a blob is shown and filtered as what it holds", async () => {
    const page = await openPage(address("wallets"));
    const large = "100000000000000000001";
    expect(await column(page, 2)).toEqual(["90", large, "100000000000000000000"]);
    expect(await column(page, 3)).toEqual(['{"a":1}', "NULL", "x'ff' 1 B"]);
    expect(await found(page, "wallets", "amount", "=", large)).toBe("2");
    expect(await found(page, "wallets", "amount", "<", "100")).toBe("1");
    expect(await found(page, "wallets", "extra", "=", '{"a":1}')).toBe("1");
    expect(await found(page, "wallets", "hash", "=", "x'00ff'")).toBe("1");
  });

  test("leaving a form asks first if something is not saved", async () => {
    const page = await open("drafts", "Edit row 1");
    const stay = async () => {
      await button(page, "Save").focus();
      await Promise.all([answer(page, "dismiss"), page.keyboard.press("Escape")]);
      expect(await field(page, "title").inputValue()).toBe("x");
    };
    await field(page, "title").fill("x");
    await stay();
    await save(page);
    await stay();
    // From here on, a question would keep the page from leaving.
    page.on("dialog", (dialog) => dialog.dismiss());
    await save(page, { title: "Second" });
    await follow(page, "Open it");
    await follow(page, "Cancel");
  });

  test("a check's error is not put beside a column with its function's name", async () => {
    const page = await open("drafts", "Add row");
    await save(page, { title: "x" });
    expect(await notes(page, "title").innerText()).toContain("CHECK");
    expect(await notes(page, "length").innerText()).toBe("");
  });

  test("what was typed for a column that has since gone is not dropped unsaid", async () => {
    const page = await open("drafts", "Add row");
    await project.sql("alter table drafts rename length to size");
    await save(page, { title: "Sized", length: "7" });
    expect(await stored("select size from drafts where title = 'Sized'")).toEqual([]);
    await page.getByRole("alert").getByText("no longer has length").waitFor();
    await save(page, { size: "7" });
    expect(await stored("select size from drafts where title = 'Sized'")).toEqual([[7]]);
  });

  test("a composite or a long foreign key leads to its one row", async () => {
    const page = await open("tickets", "A");
    expect([await column(page, 1), await column(page, 2)]).toEqual([["A"], ["9007199254740993"]]);
    await page.goBack();
    await follow(page, `${"0".repeat(50)}…`);
    expect(await column(page, 2)).toEqual(["Meant"]);
  });

  test("the diagram has one arrow for each foreign key, and none behind a table", async () => {
    const page = await openPage(`${server.url}/__fling/diagram`);
    const labels = await page.locator(".edge").allTextContents();
    expect(labels.filter((label) => label.includes("seats"))).toEqual([
      "tickets (hall, place) refers to seats (hall, place)",
    ]);
    const hidden = await page.locator(".edge").evaluateAll((edges) => {
      const boxes = [...document.querySelectorAll(".diagram a")].map((box) => box.getBBox());
      const isBehind = ({ x, y }) =>
        boxes.some((b) => x > b.x + 1 && x < b.x + b.width - 1 && y > b.y && y < b.y + b.height);
      return edges.filter((edge) =>
        Array.from({ length: 100 }, (_, n) =>
          edge.getPointAtLength((edge.getTotalLength() * n) / 99),
        ).some(isBehind),
      ).length;
    });
    expect([labels.length, hidden]).toEqual([11, 0]);
  });

  test("a row can be mended while the app is broken", async () => {
    project.write({ "src/index.ts": "const = ;" });
    await server.waitFor(/Cannot load/);
    const page = await open("events", "Edit row 1");
    await save(page, { due: "5" });
    expect(await stored("select due from events where id = 1")).toEqual([[5]]);
  });
});
