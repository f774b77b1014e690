import { createTestApp } from "flingkit/testing";
import { expect, test } from "vitest";
import "../../example/index.js";
import { orm } from "../../example/orm.js";
import { notes } from "../../schema/index.js";

test("a note that is posted is in the database", async () => {
  const app = await createTestApp();
  const response = await app.request("/api/notes", { json: { title: " Groceries " } });
  expect(response.status).toBe(201);
  expect(await orm.query.notes.findMany()).toMatchObject([{ id: 1, title: "Groceries" }]);
});

test("an edit moves the note's time on", async () => {
  const app = await createTestApp();
  await orm.insert(notes).values({ title: "Old", updatedAt: new Date(0) });
  await app.request("/api/notes/1", { method: "PATCH", json: { version: 1, tags: ["a"] } });
  expect((await orm.query.notes.findFirst()).updatedAt.getTime()).toBeGreaterThan(0);
});

test("paging visits every note once, newest first", async () => {
  const app = await createTestApp();
  await orm.insert(notes).values([..."abcde"].map((title) => ({ title })));
  const pages: string[] = [];
  for (let query = "limit=2"; query; ) {
    const page = await (await app.request(`/api/notes?${query}`)).json();
    pages.push(page.notes.map(({ title }) => title).join(""));
    query = page.nextCursor ? `limit=2&cursor=${page.nextCursor}` : "";
  }
  expect(pages).toEqual(["ed", "cb", "a"]);
});
