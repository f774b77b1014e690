import { createTestApp } from "flingkit/testing";
import { expect, test } from "vitest";
import "../src";

test("a new note is listed", async () => {
  const app = await createTestApp();
  await app.request("/api/notes", { json: { title: "Hello" } });
  expect(await (await app.request("/api/notes")).json()).toEqual([{ id: 1, title: "Hello" }]);
});

test("a client cannot choose a note's id", async () => {
  const app = await createTestApp();
  const response = await app.request("/api/notes", { json: { id: 7, title: "Hello" } });
  expect(await response.json()).toEqual({ id: 1, title: "Hello" });
});

test("a note needs a title", async () => {
  const app = await createTestApp();
  expect((await app.request("/api/notes", { json: {} })).status).toBe(400);
  expect(await (await app.request("/api/notes")).json()).toEqual([]);
});
