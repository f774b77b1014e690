// Each folder in fixtures/releases holds what a release wrote. Every later release must open it whole.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { REPO, TestProject } from "../support/project.js";

const RELEASES = join(REPO, "test/fixtures/releases");
const STORED = {
  notes: [[7, "Café", [0, 255]]],
  file: ["Hello", expect.stringContaining("text/plain"), { owner: 7 }, "no-store"],
  value: { value: "green", metadata: { n: 1 } },
  secret: "two\nlines #$",
};

describe.each(readdirSync(RELEASES))("data from %s", (release) => {
  const saved = (name: string) => join(RELEASES, release, name);
  const emptyProject = () => new TestProject({ "src/index.ts": readFileSync(saved("app.ts")) });
  const withState = () => {
    const project = emptyProject();
    cpSync(saved("state"), project.path(".fling"), { recursive: true });
    return project;
  };
  const read = async (project: TestProject) => (await (await project.serve()).fetch("/")).json();

  test("the state folder opens, and no migration runs again", async () => {
    const project = withState();
    expect(await read(project)).toMatchObject(STORED);
    expect((await project.fling(["cron", "history", "tidy"])).stdout).toMatch(
      /success.*"removed":2/,
    );
    expect((await project.fling(["logs"])).stdout).toContain("Filled");
  });

  test("the backup restores, and the dump imports", async () => {
    const [restored, imported] = [emptyProject(), emptyProject()];
    await restored.fling(["restore", saved("backup.tar.gz"), "--yes", "--secrets"]);
    expect(await read(restored)).toMatchObject(STORED);
    await imported.fling(["db", "import", saved("dump.sql")]);
    expect((await read(imported)).notes).toEqual(STORED.notes);
  });

  test.each([
    ["objects.db", ["storage", "list"]],
    ["kv.db", ["backup", "-"]],
    ["logs.db", ["logs"]],
  ])("%s in a later format is refused untouched", async (file, command) => {
    const project = withState();
    const path = project.path(".fling/data", file);
    new Sqlite(path).exec("pragma user_version = 99").close();
    const before = readFileSync(path);
    expect(await project.fling(command)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("is in format 99"),
    });
    expect(readFileSync(path).equals(before)).toBe(true);
  });
});
