import { expect } from "vitest";
import { eventually } from "../support/project.js";

export const link = (page, name: string) => page.getByRole("link", { name, exact: true });
export const button = (page, name: string) => page.getByRole("button", { name, exact: true });
export const editor = (page) => page.getByLabel("SQL", { exact: true });
export const rowsOf = (page) =>
  page
    .locator("tbody tr")
    .evaluateAll((rows) =>
      rows.map((row) => [...row.querySelectorAll("td")].map((cell) => cell.textContent)),
    );
export const hasRows = (page, rows: unknown[]) =>
  eventually(async () => expect(await rowsOf(page)).toEqual(rows));
export const upload = (page, name: string, buffer: Buffer, mimeType = "text/plain") =>
  page.locator("input[type=file]").setInputFiles({ name, mimeType, buffer });

/** Runs SQL in the console that the page shows, and waits for an answer that says `expected`. */
export async function runSql(page, sql: string, expected: string) {
  await page.waitForLoadState();
  await editor(page).fill(sql);
  await Promise.all([page.waitForEvent("load"), button(page, "Run").click()]);
  await page.locator(".editor + .notice").getByText(expected).waitFor();
}
