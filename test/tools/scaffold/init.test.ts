import { expect, test } from "vitest";
import { finished, TestProject } from "../../support/project.js";

test("it writes a project that serves, and whose test passes", async () => {
  const project = new TestProject();
  expect((await project.fling(["init"])).code).toBe(0);
  expect(project.read("AGENTS.md")).toContain("node_modules/flingkit/docs/");
  expect(project.read(".gitignore").split("\n")).toEqual(
    expect.arrayContaining([".fling", "*.tar", "*.tar.gz"]),
  );
  expect((await project.drizzleKit(["generate"])).stdout).toContain("No schema changes");
  const server = await project.serve();
  expect(await (await server.fetch("/api/notes")).json()).toEqual([]);
  const created = await server.fetch("/api/notes", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ id: Number.MAX_SAFE_INTEGER, title: "Hello" }),
  });
  expect(await created.json()).toEqual({ id: 1, title: "Hello" });

  const tests = await finished(
    project.spawn(process.execPath, ["node_modules/vitest/vitest.mjs", "run"]),
  );
  expect(tests).toMatchObject({ code: 0, stdout: expect.stringContaining("passed") });
});

test("it never overwrites, and says what an existing package.json lacks", async () => {
  const mine = {
    "src/index.ts": "// mine",
    "package.json": '{"dependencies":{"hono":"4"}}',
    ".gitignore": "x",
  };
  const project = new TestProject(mine);
  const { stderr } = await project.fling(["init"]);
  for (const [file, content] of Object.entries(mine)) expect(project.read(file)).toBe(content);
  expect(stderr).toMatch(/Kept as they were: .*src\/index\.ts/);
  expect(stderr).toMatch(/echo \.fling >> \.gitignore\n.*type=module\n.*npm install "drizzle-orm@/);
  expect(stderr).not.toContain('"hono@');
});

test("it makes the folder it is given, and names the app after it", async () => {
  const project = new TestProject();
  await project.fling(["init", "My Shop"]);
  expect(JSON.parse(project.read("My Shop/package.json")).name).toBe("my-shop");
});
