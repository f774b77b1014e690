// Each folder in fixtures/releases holds what a release wrote. Every later release must open it whole.
import { once } from "node:events";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { readDeployment } from "../../src/platforms/remote/deployment-file.js";
import { workerdDeployment } from "../../src/tools/workerd/local-buckets.js";
import { atEnd, eventually, REPO, TestProject } from "../support/project.js";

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

describe("what 0.2 added", () => {
  const saved = (name: string) => join(RELEASES, "0.2", name);
  const text = (name: string) => readFileSync(saved(name), "utf8");
  const SEVERAL = {
    visits: [["/é", null]],
    avatar: ["face", { owner: "7" }],
    session: ["seven", 2_147_483_000],
  };
  const emptyProject = () =>
    new TestProject({
      "src/app.ts": text("app.ts"),
      "src/index.ts": text("several.ts"),
      "fling.config.ts": text("several.config.ts"),
    });
  const withState = () => {
    const project = emptyProject();
    cpSync(saved("state"), project.path(".fling"), { recursive: true });
    return project;
  };

  test("several resources, a waiting event, an unfinished upload and a presigned URL", async () => {
    const project = withState();
    // An upload that is a week old would be swept away.
    const index = new Sqlite(project.path(".fling/data/objects.db"));
    index.exec(`update uploads set started = ${Date.now()}`).close();
    const server = await project.serve();
    const answer = async (path: string, init?: RequestInit) =>
      (await server.fetch(path, init)).text();
    expect(JSON.parse(await answer("/"))).toMatchObject(STORED);
    expect(JSON.parse(await answer("/several"))).toEqual(SEVERAL);
    expect(await answer("/resume", { method: "POST", body: text("upload.json") })).toBe("half");
    expect(await answer(text("presigned-url.txt"))).toBe("Hello");
    expect((await server.fetch("/__fling/health")).status).toBe(200);
    await eventually(() => expect(server.stdout).toContain("Arrived: inbox/late.txt"));
    await server.stop();
    expect(server.stderr).toMatch(/^Listening on \S+\n$/);
  });

  test("a snapshot restores, and an environment keeps its secrets", async () => {
    const project = withState();
    const inAnalytics = (...args: string[]) =>
      project.fling(["db", ...args, "--binding", "ANALYTICS"]);
    expect(await inAnalytics("restore", "--yes")).toMatchObject({ code: 0 });
    const { stdout } = await inAnalytics("sql", "select * from visits", "--json");
    expect(JSON.parse(stdout)).toEqual([{ path: "/é" }]);
    const listed = await project.fling(["secret", "list", "--env", "staging"]);
    expect(listed.stdout).toContain("GREETING");
  });

  test("an archive of several resources restores", async () => {
    const project = emptyProject();
    await project.fling(["restore", saved("backup-several.tar.gz"), "--yes", "--secrets"]);
    const server = await project.serve();
    expect(await (await server.fetch("/")).json()).toMatchObject(STORED);
    expect(await (await server.fetch("/several")).json()).toEqual(SEVERAL);
  });

  test("the journal of an S3 bucket still holds its event", async () => {
    const bucket = createServer((_request, response) => response.writeHead(404).end());
    await once(bucket.listen(0, "127.0.0.1"), "listening");
    atEnd(() => bucket.close());
    const storage = { endpoint: `http://127.0.0.1:${bucket.address().port}`, bucket: "files" };
    const project = new TestProject({
      "src/index.ts": `import { storage } from "flingkit";
        storage.on("created", ({ key, size }) => console.log("Arrived:", key, size));`,
      "fling.config.ts": `export default ${JSON.stringify({ storage })};`,
      ".fling/data/s3-journal.db": readFileSync(saved("s3-journal.db")),
    });
    const env = { AWS_ACCESS_KEY_ID: "key-id", AWS_SECRET_ACCESS_KEY: "key-value" };
    const server = await project.serve("start", { env });
    await eventually(() => expect(server.stdout).toContain("Arrived: inbox/s3.txt 5"));
  });

  test.each([
    ["fling.cloudflare.json", undefined],
    ["fling.cloudflare.staging.json", "staging"],
  ])("%s leads where it did", (file, environment) => {
    const { format: _format, queue, ...rest } = JSON.parse(text(file));
    const record = { ...rest, queues: queue && { events: queue } };
    const config = { environments: { staging: {} } };
    expect(readDeployment({ root: saved("."), config, environment })).toEqual(record);
  });

  test("workerd's buckets keep the app's first name", () => {
    const { root } = withState();
    const project = { root, stateDir: join(root, ".fling"), config: { name: "renamed" } };
    expect(workerdDeployment(project).bucket.name).toMatch(/^test-app-/);
  });
});
