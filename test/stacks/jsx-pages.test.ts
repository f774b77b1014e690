import { expect, test } from "vitest";
import { onBothRuntimes, stack } from "../support/stack.js";

const project = stack("jsx-pages");

onBothRuntimes(project, (server) => {
  test("a posted form leads to a page in the layout, with its text escaped", async () => {
    const body = new URLSearchParams({ name: "<b>Zoë</b>" });
    const page = await server.fetch("/", { method: "POST", body });
    expect(page.headers.get("content-type")).toMatch(/^text\/html/);
    expect(await page.text()).toBe(
      '<!DOCTYPE html><html lang="en"><body><ul><li>&lt;b&gt;Zoë&lt;/b&gt;</li></ul></body></html>',
    );
  });
});
