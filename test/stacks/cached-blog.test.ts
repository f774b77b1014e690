import { expect, test } from "vitest";
import { eventually } from "../support/project.js";
import { onBothRuntimes, stack } from "../support/stack.js";

const project = stack("cached-blog");
// Empties the table behind the caches' backs, so that only they can still answer.
project.write({
  "src/index.ts": `${project.read("src/index.ts")}
    app.delete("/rows", async (c) => c.json(await db.exec("delete from posts")));`,
});

onBothRuntimes(project, (server) => {
  const publish = (slug, body) => server.fetch(`/posts/${slug}`, { method: "PUT", body });
  const read = async (path) => (await server.fetch(path)).text();
  const dropRows = async () =>
    expect((await server.fetch("/rows", { method: "DELETE" })).status).toBe(200);
  // The cache is filled after the response.
  const untilCached = (path) =>
    eventually(async () => {
      expect((await server.fetch(path)).headers.get("cf-cache-status")).toBe("HIT");
    });

  test("the list comes from KV until a post is saved", async () => {
    await publish("one", "First");
    expect(await read("/posts")).toBe('[{"slug":"one"}]');
    await dropRows();
    expect(await read("/posts")).toBe('[{"slug":"one"}]');
    await publish("two", "Second");
    expect(await read("/posts")).toBe('[{"slug":"two"}]');
  });

  test("a post is cached until it is saved again, and the feed until it expires", async () => {
    expect((await server.fetch("/posts/news")).status).toBe(404);
    await publish("news", "Draft");
    await untilCached("/posts/news");
    await untilCached("/feed");
    await dropRows();
    expect(await read("/posts/news")).toBe("Draft");
    await publish("news", "Final");
    expect(await read("/posts/news")).toBe("Final");
    expect(await read("/feed")).toContain("Draft");
  });
});
