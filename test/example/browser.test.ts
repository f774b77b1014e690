import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  answer,
  download,
  inBrowser,
  openPage,
  scrollsSideways,
  watchProgress,
} from "../support/browser.js";
import { eventually, TestProject, tempFolder } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const RUNTIMES = {
  Node: (secrets) => TestProject.example().serve("start", { env: secrets }),
  workerd: (secrets) => buildAndBoot(TestProject.example(), { bindings: secrets }),
};

const PHONE = { viewport: { width: 320, height: 900 } };

async function write(page, title: string, body = "", tags = "") {
  const form = page.locator("#composer");
  await form.getByLabel("Title").fill(title);
  await form.getByLabel("Text").fill(body);
  await form.getByLabel("Tags").fill(tags);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: title }).waitFor();
}

function attach(page, name: string, buffer: Buffer) {
  const file = join(tempFolder(), name);
  writeFileSync(file, buffer);
  return page.getByLabel("Attach").first().setInputFiles(file);
}

inBrowser("the example's page", () => {
  test.each(Object.entries(RUNTIMES))("on %s, it keeps notes and their files", async (_, boot) => {
    const app = await boot({});
    const page = await openPage(app.url, { viewport: { width: 360, height: 900 } });
    const shows = (...titles: string[]) =>
      eventually(async () =>
        expect(await page.locator(".note h2").allTextContents()).toEqual(titles),
      );
    await page.getByText("No notes yet").waitFor();

    await write(page, "<b>Groceries</b>", "Milk, 100% rye", "Home, food,");
    await write(page, "Standup", "x".repeat(300), "work");
    await shows("Standup", "<b>Groceries</b>");
    expect(await scrollsSideways(page)).toBe(false);

    await page.getByLabel("Search notes").fill("0% RYE");
    await shows("<b>Groceries</b>");
    await page.getByLabel("Search notes").fill("nothing like it");
    await page.getByText("No notes match").waitFor();
    await page.getByLabel("Search notes").clear();
    await page.getByRole("button", { name: "work 1" }).click();
    await shows("Standup");

    await page.getByRole("button", { name: "Edit" }).click();
    const editor = page.locator("#notes form");
    await editor.getByLabel("Title").fill("Retro");
    await editor.getByLabel("Tags").fill("t".repeat(41));
    await editor.getByRole("button", { name: "Save" }).click();
    await editor.getByText("A tag can have up to 40 characters.").waitFor();
    await editor.getByLabel("Tags").fill("work");
    await editor.getByRole("button", { name: "Save" }).click();
    await shows("Retro");

    const bytes = randomBytes(1_000_000);
    const partFull = await watchProgress(page);
    const sent = page.waitForRequest((request) => request.method() === "PUT");
    await attach(page, "résumé 1.pdf", bytes);
    await partFull();
    expect((await sent).url()).toContain("/__fling/storage/");
    await page.getByRole("link", { name: "résumé 1.pdf" }).waitFor();
    await page.reload();
    const saved = await download(page, "résumé 1.pdf");
    expect([saved.name, saved.bytes.equals(bytes)]).toEqual(["résumé 1.pdf", true]);

    await attach(page, "huge.pdf", Buffer.alloc(25 * 1024 * 1024 + 1));
    await page.getByText("huge.pdf is too large").waitFor();

    await Promise.all([answer(page, "accept"), page.getByLabel("Remove résumé").click()]);
    await page.getByText("résumé").waitFor({ state: "detached" });
    const remove = page.getByRole("button", { name: "Delete" }).first();
    await Promise.all([answer(page, "accept"), remove.click()]);
    await shows("<b>Groceries</b>");

    for (let n = 0; n < 20; n++) {
      await page.request.post("/api/notes", { data: { title: `Note ${n}` } });
    }
    await page.reload();
    await page.getByRole("button", { name: "Show older notes" }).click();
    await page.getByRole("heading", { name: "Groceries" }).waitFor();
    expect(await page.locator(".note").count()).toBe(21);
  });

  test.each(Object.entries(RUNTIMES))("on %s, two tabs lose no edit", async (_, boot) => {
    const app = await boot({});
    const first = await openPage(app.url);
    await write(first, "Plan", "Start");
    const second = await openPage(app.url, PHONE);
    const click = (page, name) => page.getByRole("button", { name, exact: true }).click();
    const draft = (page) => page.locator("#notes").getByLabel("Text");
    const shown = (page, text) => page.locator(".note").getByText(text).waitFor();
    const stored = async () => (await (await app.fetch("/api/notes/1")).json()).body;
    const type = async (page, text) => {
      await click(page, "Edit");
      await draft(page).fill(text);
    };
    const saveInFirst = async (text) => {
      await type(first, text);
      await click(first, "Save");
      await shown(first, text);
    };
    const conflictShows = (text) =>
      second.getByLabel("The saved version").getByText(text).waitFor();

    await type(second, "Mine");
    await saveInFirst("Theirs");
    await click(second, "Save");
    await second.getByText("This note was changed somewhere else.").waitFor();
    await conflictShows("Theirs");
    await Promise.all([second.waitForResponse("**/notes/1"), click(second, "Save")]);
    expect([await draft(second).inputValue(), await stored()]).toEqual(["Mine", "Theirs"]);

    // Only the version that was shown is replaced.
    await saveInFirst("Theirs again");
    await click(second, "Replace it with mine");
    await conflictShows("Theirs again");
    await draft(second).fill("Mine and theirs");
    await click(second, "Replace it with mine");
    await shown(second, "Mine and theirs");
    expect(await stored()).toBe("Mine and theirs");

    await type(first, "Given up");
    await click(first, "Save");
    await first.getByRole("region", { name: "The saved version" }).waitFor();
    await click(first, "Cancel");
    await shown(first, "Mine and theirs");

    // A search brings newer text, but does not move an open editor on to it.
    await type(second, "Late");
    await saveInFirst("Newest");
    await Promise.all([
      second.waitForResponse("**/api/tags"),
      second.getByLabel("Search notes").fill("plan"),
    ]);
    await click(second, "Save");
    await conflictShows("Newest");

    await app.fetch("/api/notes/1", { method: "DELETE" });
    await click(second, "Save");
    await second.getByText("It may have been deleted.").waitFor();
    expect(await draft(second).inputValue()).toBe("Late");
  });

  test.each(Object.entries(RUNTIMES))("on %s, it searches in any script", async (_, boot) => {
    const page = await openPage((await boot({})).url);
    await write(page, "Émile", "Call on Friday");
    await write(page, "Greeting", "Привет, мир");
    await write(page, "Trip", "来週東京へ行く");
    const finds = async (text: string, ...titles: string[]) => {
      await page.getByLabel("Search notes").fill(text);
      await eventually(async () =>
        expect(await page.locator(".note h2").allTextContents()).toEqual(titles),
      );
      expect(await page.locator("#problem").textContent()).toBe("");
    };
    await finds("émile", "Émile");
    await finds("привет", "Greeting");
    await finds("fri EMIL", "Émile");
    await finds("東京", "Trip");
    await finds('"trip" OR *');
    await finds("trip", "Trip");

    await page.getByRole("button", { name: "Edit" }).click();
    await page.locator("#notes").getByLabel("Text").fill("Off to Łódź");
    await page.getByRole("button", { name: "Save" }).click();
    await page.locator(".note").getByText("Off to Łódź").waitFor();
    await finds("東京");
    await finds("lodz", "Trip");
  });

  test("a paste that is too long is refused, and not cut short", async () => {
    const page = await openPage((await RUNTIMES.Node({})).url);
    const form = page.locator("#composer");
    await form.getByLabel("Text").fill("word ".repeat(20_001));
    await form.getByLabel("Title").fill("t".repeat(201));
    expect(await form.getByLabel("Text").inputValue()).toHaveLength(100_005);
    await page.keyboard.press("Enter");
    await form.getByText("A title can have up to 200 characters.").waitFor();
    await form.getByText("A note can have up to 100,000 characters.").waitFor();
  });

  test("on a phone, errors are sentences and the longest tag fits", async () => {
    const page = await openPage((await RUNTIMES.Node({})).url, PHONE);
    const form = page.locator("#composer");
    await form.getByLabel("Title").fill(" ");
    await form.getByLabel("Tags").fill(Array(2).fill("t".repeat(41)).join());
    await page.keyboard.press("Enter");
    await form.getByText("Give the note a title.").waitFor();
    expect((await form.getByRole("alert").textContent()).split("\n")).toEqual([
      "Give the note a title.",
      "A tag can have up to 40 characters.",
    ]);
    await form.getByLabel("Tags").fill("t,".repeat(21));
    await page.keyboard.press("Enter");
    await form.getByText("A note can have up to 20 tags.").waitFor();

    await write(page, "Wide", "", `${"m".repeat(40)}, ${"語".repeat(40)}, short`);
    await page.getByRole("button", { name: "short 1" }).waitFor();
    await attach(page, `${"n".repeat(200)}.pdf`, Buffer.from("x"));
    await page.getByText("A file's name can have up to 200 characters.").waitFor();
    expect(await scrollsSideways(page)).toBe(false);
    const card = await page.locator(".note").boundingBox();
    for (const chip of await page.locator(".chips button").all()) {
      const { x, width } = await chip.boundingBox();
      expect([x >= card.x, x + width <= card.x + card.width]).toEqual([true, true]);
    }
  });

  test.each(Object.entries(RUNTIMES))("on %s, it works behind the password", async (_, boot) => {
    const password = "correct horse";
    const app = await boot({ NOTES_PASSWORD: password });
    const stranger = await openPage(app.url, { httpCredentials: { username: "", password: "no" } });
    await stranger.getByText("These notes need a password").waitFor();

    const page = await openPage(app.url, { httpCredentials: { username: "me", password } });
    await write(page, "Private");
    await attach(page, "plan.pdf", Buffer.from("the plan"));
    expect(String((await download(page, "plan.pdf")).bytes)).toBe("the plan");
  });
});
