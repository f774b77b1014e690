import { readdirSync, rmSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { appWith, OUR_STACK } from "../support/apps.js";

const config = (settings: object) => ({
  "fling.config.ts": `export default ${JSON.stringify(settings)};`,
});

test("`dev` serves a folder made while it runs, and each change to a file", async () => {
  const project = appWith("");
  const server = await project.serve("dev");
  expect((await server.fetch("/a.css")).status).toBe(404);
  project.write({ "public/a.css": "one" });
  const etag = (await server.fetch("/a.css")).headers.get("etag") ?? "";
  project.write({ "public/a.css": "two" });
  const changed = await server.fetch("/a.css", { headers: { "if-none-match": etag } });
  expect(await changed.text()).toBe("two");
});

test("`start` lists the folder once, and leaves a deleted file's path to the app", async () => {
  const project = appWith('app.get("*", (c) => c.text("app"));', { "public/old.txt": "old" });
  const server = await project.serve();
  project.write({ "public/new.txt": "new" });
  rmSync(project.path("public/old.txt"));
  expect(await (await server.fetch("/new.txt")).text()).toBe("app");
  expect(await (await server.fetch("/old.txt")).text()).toBe("app");
});

test("a build holds neither the state, under any name, nor files of an earlier build", async () => {
  const project = appWith("", {
    ...config({ assets: "site" }),
    "site/a.txt": "",
    "site/state/private.txt": "",
    "site/state/build-assets/stale.txt": "",
  });
  await project.fling(["build"], { env: { FLING_DIR: "site/state" } });
  expect(readdirSync(project.path("site/state/build-assets"))).toEqual(["a.txt"]);
});

test("`assets: false` leaves `public` alone", async () => {
  const project = appWith("", { ...config({ assets: false }), "public/a.txt": "" });
  await project.fling(["build"]);
  expect(JSON.parse(project.read(".fling/build/wrangler.json"))).not.toHaveProperty("assets");
});

test.each([
  ["build", config({ assets: "dist" }), "There is no dist to serve"],
  ["start", { ...config({ assets: { spa: true } }), "public/a": "" }, "no public/index.html"],
  ["start", { "public/_headers": "" }, "public/_headers would take effect on Cloudflare"],
  ["build", config({ assets: true }), "assets: Give a folder"],
])("`%s` refuses a mistake in the static files (%#)", async (command, files, message) => {
  const { code, stderr } = await appWith("", files).fling([command], { env: { PORT: "0" } });
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toMatch(OUR_STACK);
});

test('a file too large for Cloudflare is refused, unless the target is "node"', async () => {
  const size = 25 * 1024 * 1024 + 1;
  const project = appWith("", { "public/film.mp4": "" });
  truncateSync(project.path("public/film.mp4"), size);
  expect((await project.fling(["build"])).stderr).toContain("public/film.mp4 is larger than 25");
  project.write(config({ target: "node" }));
  const response = await (await project.serve()).fetch("/film.mp4");
  expect((await response.arrayBuffer()).byteLength).toBe(size);
});
