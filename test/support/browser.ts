import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, type BrowserContextOptions, chromium } from "playwright-core";
import { afterEach, describe, expect, test } from "vitest";
import { atEnd } from "./project.js";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const OFFLINE_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

const executablePath =
  process.env.CHROMIUM_PATH ??
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find((path) => existsSync(path));

/** A suite that needs a browser. Without one it is skipped, aloud, and in CI it fails. */
export function inBrowser(name: string, suite: () => void) {
  if (executablePath) return describe(name, suite);
  const reason = "no Chromium is on PATH. Install it, or set CHROMIUM_PATH.";
  if (process.env.CI && process.env.CI !== "false") {
    return test(name, () => expect.fail(`CI requires the browser tests, and ${reason}`));
  }
  process.stderr.write(`Skipped the browser tests of ${name}: ${reason}\n`);
  return describe.skip(name, suite);
}

let launching: Promise<Browser> | undefined;
atEnd(async () => (await launching)?.close());

const complaints: string[] = [];
afterEach(async () => {
  for (const context of (await launching)?.contexts() ?? []) await context.close();
  expect(complaints.splice(0)).toEqual([]);
});

/** A fresh page. A script error, a breach of policy or a request off loopback fails the test. */
export async function openPage(url: string, options: BrowserContextOptions = {}) {
  launching ??= chromium.launch({ executablePath, args: OFFLINE_FLAGS });
  const page = await (await launching).newPage({ baseURL: url, ...options });
  page.setDefaultTimeout(30_000);
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (message) => {
    if (message.text().includes("Content Security Policy")) complaints.push(message.text());
  });
  page.on("request", (request) => {
    if (!request.url().startsWith("http://127.0.0.1:")) complaints.push(request.url());
  });
  await page.goto(url);
  return page;
}

type Page = Awaited<ReturnType<typeof openPage>>;

/** Answers the next `confirm`, and resolves to its question. */
export async function answer(page: Page, reply: "accept" | "dismiss") {
  const dialog = await page.waitForEvent("dialog");
  await dialog[reply]();
  return dialog.message();
}

/** Clicks a link, and gives the file that the browser saves. */
export async function download(page: Page, name: string) {
  const [saved] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name }).click(),
  ]);
  const bytes = Buffer.concat(await (await saved.createReadStream()).toArray());
  return { name: saved.suggestedFilename(), bytes };
}

/** Slows uploads down, and gives a function that waits for a progress bar to be part full. */
export async function watchProgress(page: Page) {
  const session = await page.context().newCDPSession(page);
  const limit = (uploadThroughput: number) =>
    session.send("Network.emulateNetworkConditions", {
      offline: false,
      latency: 0,
      downloadThroughput: -1,
      uploadThroughput,
    });
  await session.send("Network.enable");
  await limit(100_000);
  return async () => {
    const isPartFull = () =>
      page
        .locator("progress")
        .evaluateAll((bars) => bars.some(({ value }) => value > 0 && value < 1));
    await expect.poll(isPartFull, { timeout: 30_000 }).toBe(true);
    await limit(-1);
  };
}

export function scrollsSideways(page: Page) {
  return page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
}
