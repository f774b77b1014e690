import { readdirSync, readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { appWith } from "../../support/apps.js";
import { eventually, type Running } from "../../support/project.js";

// Each step writes an object, then a KV value, then a row, and deletes the object of the step before last.
const APP = `
  import { kv, storage } from "flingkit";
  migrate("001", "create table steps (n integer primary key, data blob)");
  app.post("/step/:n", async (c) => {
    const n = Number(c.req.param("n"));
    await storage.put("é/" + n + ".txt", String(n).repeat(5000), { customMetadata: { n: String(n) } });
    await kv.put("latest", String(n), { metadata: { n }, expiration: 2_000_000_000 });
    await db.prepare("insert into steps values (?, randomblob(20000))").bind(n).run();
    await storage.delete("é/" + (n - 2) + ".txt");
    return c.text("ok");
  });
  app.get("/", async (c) => {
    const objects = [];
    for await (const { key } of storage.listAll()) {
      const file = await storage.get(key);
      objects.push([key, file.contentType, file.customMetadata, await file.text()]);
    }
    const keys = (await kv.list()).keys;
    return c.json({ row: await db.prepare("select max(n) as n from steps").first("n"), value: Number(await kv.get("latest")), keys, objects });
  });`;

const call = (server: Running, path: string, method = "GET") =>
  server.fetch(path, { method, headers: { connection: "close" } });
const state = async (server: Running) => (await call(server, "/")).json();

test("a backup taken under constant writes is of one instant, and restores elsewhere", async () => {
  const project = appWith(APP);
  const server = await project.serve();
  let step = 0;
  let isWriting = true;
  const writes = (async () => {
    while (isWriting) expect((await call(server, `/step/${++step}`, "POST")).status).toBe(200);
  })();
  await eventually(() => expect(step).toBeGreaterThan(3));
  const backup = await project.fling(["backup", "-"]);
  isWriting = false;
  await writes;
  expect(
    readdirSync(project.path(".fling/data")).filter((name) => name.includes("backup")),
  ).toEqual([]);

  const other = appWith(APP);
  expect(await other.fling(["restore", "-", "--yes"], { input: backup.bytes })).toMatchObject({
    code: 0,
  });
  const { row, value, keys, objects } = await state(await other.serve());
  const numbers = objects.map(([, , { n }]) => Number(n)).sort((a, b) => a - b);
  // Every state that the four writes of a step pass through.
  expect([
    [row, [row - 1, row]],
    [row, [row - 1, row, row + 1]],
    [row + 1, [row - 1, row, row + 1]],
    [row, [row - 2, row - 1, row]],
  ]).toContainEqual([value, numbers]);
  expect(keys).toEqual([{ name: "latest", expiration: 2_000_000_000, metadata: { n: value } }]);
  for (const [key, type, { n }, text] of objects) {
    expect([key, type, text]).toEqual([
      `é/${n}.txt`,
      expect.stringContaining("text/plain"),
      n.repeat(5000),
    ]);
  }
});

test("restore checks the archive, asks, and only then replaces; secrets go only on request", async () => {
  const project = appWith(APP);
  const server = await project.serve();
  await call(server, "/step/1", "POST");
  await project.fling(["secret", "set", "TOKEN=hunter2"]);
  const saved = await state(server);
  await project.fling(["backup", "plain.tar"]);
  await project.fling(["backup", "full.tar.gz", "--secrets"]);
  const plain = readFileSync(project.path("plain.tar"));
  expect(plain.includes("hunter2")).toBe(false);
  expect(statSync(project.path("full.tar.gz")).mode & 0o777).toBe(0o600);

  await call(server, "/step/7", "POST");
  await project.fling(["secret", "set", "TOKEN=changed"]);
  const later = await state(server);
  const flipped = Buffer.from(plain);
  flipped[flipped.indexOf("11111")] ^= 1;
  for (const [content, message] of [
    [flipped, "is damaged: its checksum does not match"],
    [plain.subarray(0, plain.indexOf("11111") + 9), "is damaged"],
    [
      Buffer.from(plain.toString("latin1").replace('"format":4', '"format":5'), "latin1"),
      "is in format 5",
    ],
    ["select 1;", "is not a flingkit backup"],
  ]) {
    project.write({ "bad.tar": content });
    expect(await project.fling(["restore", "bad.tar", "--yes"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  }
  expect((await project.fling(["restore", "plain.tar"])).stderr).toMatch(
    /1 object and 1 KV key in plain\.tar\.\nAdd --yes/,
  );
  expect(await state(server)).toEqual(later);

  expect(await project.fling(["restore", "full.tar.gz", "--yes", "--secrets"])).toMatchObject({
    code: 0,
  });
  expect(await state(server)).toEqual(saved);
  expect(project.read(".fling/secrets")).toContain("hunter2");
});
