import { expect, test } from "vitest";
import { json } from "../portable/support.js";
import { TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const NOTES_PASSWORD = "correct: horse";

const RUNTIMES = {
  async Node(project: TestProject) {
    const server = await project.serve("start", { env: { NOTES_PASSWORD } });
    return {
      fetch: server.fetch.bind(server),
      cleanUp: () => project.fling(["cron", "trigger", "remove-unused-tags"]),
      tags: () => project.sql("select name from tags"),
    };
  },
  async workerd(project: TestProject) {
    // Miniflare's asset router does not pass scheduled events on.
    const options = {
      bindings: { NOTES_PASSWORD },
      unsafeTriggerHandlers: true,
      assets: undefined,
    };
    const { fetch, miniflare } = await buildAndBoot(project, options);
    const database = await miniflare.getD1Database("DB");
    return {
      fetch,
      cleanUp: () => fetch(`/cdn-cgi/handler/scheduled?time=${Date.parse("2027-01-04T03:00Z")}`),
      tags: async () => (await database.prepare("select name from tags").all()).results,
    };
  },
};

test.each(Object.entries(RUNTIMES))(
  "on %s, the password guards and the job tidies",
  async (_, boot) => {
    const project = TestProject.example();
    const app = await boot(project);
    const send = (password: string, path: string, init = {}) =>
      app.fetch(path, {
        ...init,
        headers: { ...init.headers, authorization: `Basic ${btoa(`anyone:${password}`)}` },
      });

    const refused = await app.fetch("/api/notes");
    expect([refused.status, refused.headers.get("www-authenticate")]).toEqual([
      401,
      'Basic realm="Notes"',
    ]);
    expect((await send("wrong", "/api/notes")).status).toBe(401);

    const add = async (tags: string[]) =>
      (await send(NOTES_PASSWORD, "/api/notes", json({ title: "Note", tags }))).json();
    const { id } = await add(["kept", "dropped"]);
    await add(["kept"]);
    await send(NOTES_PASSWORD, `/api/notes/${id}`, { method: "DELETE" });
    expect(await app.tags()).toHaveLength(2);
    await app.cleanUp();
    expect(await app.tags()).toEqual([{ name: "kept" }]);
  },
);
