import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { app } from "flingkit";
import { expect, test } from "vitest";
import "../src";

process.env.FLING_DIR = mkdtempSync(join(tmpdir(), "notes-"));

test("a new note is listed", async () => {
  await app.request("/api/notes", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ title: "Hello" }),
  });
  expect(await (await app.request("/api/notes")).json()).toEqual([{ id: 1, title: "Hello" }]);
});
