import { expect, test } from "vitest";
import { json } from "../portable/support.js";
import { eventually, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

test.each([
  ["Node", (project: TestProject) => project.serve()],
  ["workerd", buildAndBoot],
])("attachments are uploaded by presigned URL, and go with their note, on %s", async (_, start) => {
  const project = TestProject.example();
  project.write({
    "example/index.ts": `${project.read("example/index.ts")}
      app.get("/stored", async (c) => c.json((await c.env.BUCKET.list()).objects.length));`,
  });
  const server = await start(project);
  const read = async (path: string, init?: RequestInit) => (await server.fetch(path, init)).json();
  const path = `/api/notes/${(await read("/api/notes", json({ title: "Trip" }))).id}`;
  const attach = async (name: string) => {
    const { id, uploadUrl } = await read(`${path}/attachments`, json({ name }));
    await fetch(uploadUrl, { method: "PUT", body: name, headers: { "content-type": "text/html" } });
    return `${path}/attachments/${id}`;
  };
  const [first, second] = [await attach("plán.html"), await attach("other")];
  await read(`${path}/attachments`, json({ name: "never uploaded" }));
  expect((await server.fetch(second, { method: "DELETE" })).status).toBe(204);
  expect(await read(`${path}/attachments`)).toMatchObject([
    { name: "plán.html", size: 10, contentType: "text/html" },
  ]);

  const download = await server.fetch(first);
  expect(await download.text()).toBe("plán.html");
  expect(download.headers.get("content-disposition")).toMatch(/^attachment; .*pl%C3%A1n\.html$/);
  expect((await server.fetch("/api/notes/99/attachments", json({ name: "x" }))).status).toBe(404);

  expect(await read("/stored")).toBe(1);
  await server.fetch(path, { method: "DELETE" });
  expect((await server.fetch(first)).status).toBe(404);
  await eventually(async () => expect(await read("/stored")).toBe(0));
});
