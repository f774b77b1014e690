import { mkdirSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { appWith } from "../../support/apps.js";
import { eventually, TestProject } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";
import { keysIn, shell } from "./support.js";

/** Runs the command that a restore printed. */
function undo(project: TestProject, { stderr }) {
  const [, command] = /To undo this restore: fling (.*)/.exec(stderr);
  return project.fling([...command.split(" "), "--yes"]);
}

describe("undoing a restore", () => {
  const bindings = { d1: ["DB", "OTHER"], r2: ["BUCKET", "PHOTOS"], kv: ["KV", "FLAGS"] };
  function newApp() {
    const project = new TestProject({
      "fling.config.js": `export default ${JSON.stringify({ bindings })};`,
    });
    return { project, app: platformWith({ root: project.path(".fling"), config: { bindings } }) };
  }
  async function fill(app, text: string) {
    for (const name of bindings.d1) await app.named(name).DB.exec(`create table ${text} (a)`);
    for (const key of ["same", text]) {
      for (const name of bindings.r2)
        await app.named(name).BUCKET.put(key, text, { customMetadata: { text } });
      for (const name of bindings.kv) await app.named(name).KV.put(key, text, { metadata: text });
    }
  }
  async function contentsOf(app) {
    const all = [];
    for (const name of bindings.d1)
      all.push(await app.named(name).DB.prepare("select name from sqlite_master").raw());
    for (const { BUCKET } of bindings.r2.map((name) => app.named(name))) {
      for (const key of await keysIn({ BUCKET })) {
        const object = await BUCKET.get(key);
        all.push([key, object.customMetadata, await object.text()]);
      }
    }
    for (const { KV } of bindings.kv.map((name) => app.named(name)))
      for (const key of (await KV.list()).keys) all.push([key, await KV.get(key.name)]);
    return all;
  }
  async function wrongArchive() {
    const { project, app } = newApp();
    await fill(app, "wrong");
    await project.fling(["secret", "set", "TOKEN=wrong"]);
    await project.fling(["backup", "wrong.tar", "--secrets"]);
    return project.path("wrong.tar");
  }

  test("brings back every resource and secret, and can itself be undone", async () => {
    const { project, app } = newApp();
    await fill(app, "right");
    await project.fling(["secret", "set", "TOKEN=right"]);
    const right = await contentsOf(app);
    const restored = await project.fling(["restore", await wrongArchive(), "--yes", "--secrets"]);
    const wrong = await contentsOf(app);
    expect(JSON.stringify(wrong)).not.toContain("right");
    const [name] = readdirSync(project.path(".fling/data/undo"));
    expect(statSync(project.path(".fling/data/undo", name)).mode & 0o777).toBe(0o600);

    const undone = await undo(project, restored);
    expect(await contentsOf(app)).toEqual(right);
    expect(project.read(".fling/secrets")).toContain("TOKEN=right");
    await undo(project, undone);
    expect(await contentsOf(app)).toEqual(wrong);
  });

  test("leaves alone what the restore left alone, and empties what it began", async () => {
    const { project, app } = newApp();
    await app.KV.put("k", "before");
    const only = ["--binding", "KV", "--binding", "PHOTOS"];
    const restored = await project.fling(["restore", await wrongArchive(), "--yes", ...only]);
    await app.BUCKET.put("later", "kept");
    await undo(project, restored);
    expect([await app.KV.get("k"), await keysIn(app), await keysIn(app.named("PHOTOS"))]).toEqual([
      "before",
      ["later"],
      [],
    ]);
  });

  test("saves the rest when one resource is lost", async () => {
    const { project, app } = newApp();
    await fill(app, "right");
    app.close();
    rmSync(project.path(".fling/data/local.db"));
    await undo(project, await project.fling(["restore", await wrongArchive(), "--yes"]));
    expect([await app.KV.get("same"), await keysIn(app)]).toEqual(["right", ["right", "same"]]);
  });

  test("must be possible, unless it is declined", async () => {
    const { project, app } = newApp();
    await fill(app, "right");
    const [before, archive] = [await contentsOf(app), await wrongArchive()];
    project.write({ ".fling/data/undo": "a file is in the way" });
    expect(await project.fling(["restore", archive, "--yes"])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/Nothing was changed.*--no-undo/),
    });
    expect(await contentsOf(app)).toEqual(before);
    await app.KV.put("writes", "go on");
    expect((await project.fling(["restore", archive, "--yes", "--no-undo"])).code).toBe(0);
    expect(await app.KV.get("same")).toBe("wrong");
  });

  test("is possible for a week", async () => {
    const { project } = newApp();
    const archive = await wrongArchive();
    const folder = project.path(".fling/data/undo");
    mkdirSync(folder, { recursive: true });
    for (const days of [6, 8]) {
      const [path, time] = [`${folder}/${days}.tar`, Date.now() / 1000 - days * 86_400];
      writeFileSync(path, "");
      utimesSync(path, time, time);
    }
    await project.fling(["restore", archive, "--yes"]);
    expect(readdirSync(folder)).toEqual(["6.tar", expect.stringMatching(/^local-/)]);
  });
});

describe("a running server", () => {
  const APP = `
    import { kv, storage } from "flingkit";
    migrate("1", "create table t (a)");
    storage.on("created", ({ key }) => console.log("Event:", key));
    storage.on("deleted", ({ key }) => console.log("Event: no", key));
    const insert = (key) => db.prepare("insert into t values (?)").bind(key).run();
    const writes = {
      row: insert,
      transaction: (key) => db.transaction(() => insert(key)),
      value: (key) => kv.put(key, "x"),
      object: (key) => storage.put(key, "x"),
    };
    app.post("/:kind/:key", async (c) => {
      await writes[c.req.param("kind")](c.req.param("key"));
      return c.text("ok");
    });
    app.get("/", async (c) => {
      const keys = (await db.prepare("select a from t").raw()).flat();
      for (const { name } of (await kv.list()).keys) keys.push(name);
      for await (const { key } of storage.listAll()) keys.push(key);
      return c.json(keys);
    });`;
  const KINDS = ["row", "transaction", "value", "object"];
  const headers = { connection: "close" };
  const write = async (server, kind: string, key: string) =>
    (await server.fetch(`/${kind}/${key}`, { method: "POST", headers })).status;
  const writeAll = (server, key: string) =>
    Promise.all(KINDS.map((kind) => write(server, kind, `${kind}-${key}`)));
  const keysOf = async (server) => (await server.fetch("/", { headers })).json();

  test("refuses writes in every worker, answers reads, and outlives a killed restore", async () => {
    const project = appWith(APP);
    const server = project.spawnFling("start --port 0 --host 127.0.0.1 --workers 2".split(" "));
    server.url = (await server.waitFor(/Listening on (http\S+)/))[1];
    await writeAll(server, "saved");
    await project.fling(["backup", "app.tar"]);
    // The restore waits for this lock, and is then stopped where it is.
    const lock = shell({ project: { dataDir: project.path(".fling/data") } });
    lock.exec("begin immediate");
    const restore = project.spawnFling(["restore", "app.tar", "--yes"]);
    await eventually(async () => expect(await write(server, "object", "early")).toBe(503));
    await eventually(async () => expect(await write(server, "value", "early")).toBe(503));
    restore.child.kill("SIGSTOP");
    lock.close();
    for (const key of ["a", "b"]) expect(await writeAll(server, key)).toEqual([503, 503, 503, 503]);
    expect(await keysOf(server)).toContain("row-saved");
    expect((await server.fetch("/__fling/health", { headers })).status).toBe(200);
    for (const command of [["restore", "app.tar", "--yes"], ["backup"]])
      expect((await project.fling(command)).stderr).toContain("A restore is replacing");

    restore.child.kill("SIGKILL");
    await restore.exited;
    for (const key of ["c", "d"]) expect(await writeAll(server, key)).toEqual([200, 200, 200, 200]);
    expect((await project.fling(["restore", "app.tar", "--yes"])).code).toBe(0);
  });

  test("loses no write that it acknowledged", async () => {
    const project = appWith(APP);
    const server = await project.serve();
    await writeAll(server, "saved");
    await project.fling(["backup", "app.tar"]);
    const [acknowledged, refused] = [[], []];
    let isWriting = true;
    const writers = KINDS.map(async (kind) => {
      for (let n = 0; isWriting; n++) {
        const status = await write(server, kind, `${kind}-${n}`);
        expect([200, 503]).toContain(status);
        (status === 200 ? acknowledged : refused).push(`${kind}-${n}`);
      }
    });
    const restored = await project.fling(["restore", "app.tar", "--yes"]);
    isWriting = false;
    await Promise.all(writers);
    const after = await keysOf(server);
    await undo(project, restored);
    const kept = new Set([...after, ...(await keysOf(server))]);
    expect(acknowledged.filter((key) => !kept.has(key))).toEqual([]);
    expect(refused.filter((key) => kept.has(key))).toEqual([]);
    expect(refused).not.toEqual([]);
  });

  test("sees no storage event from a restore, on a new machine or an old one", async () => {
    const [old, fresh] = [appWith(APP), appWith(APP)];
    await old.fling(["storage", "put", "saved", "-"], { input: "x" });
    await old.fling(["backup", "app.tar"]);
    const restore = () => fresh.fling(["restore", old.path("app.tar"), "--yes"]);
    await restore();
    const server = await fresh.serve();
    await write(server, "object", "first");
    await server.waitFor(/Event: first/);
    await restore();
    await write(server, "object", "last");
    await server.waitFor(/Event: last/);
    const events = new Set(server.stdout.match(/Event: .*/g));
    expect([...events]).toEqual(["Event: first", "Event: last"]);
  });
});
