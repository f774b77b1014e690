import { expect, test } from "vitest";
import { appWith, entry } from "../support/apps.js";
import { eventually } from "../support/project.js";

const saying = (word: string) => `
  migrate("./migrations");
  app.get("/", (c) => c.text(${JSON.stringify(word)} as string));
  app.get("/pid", (c) => c.json(process.pid));
  app.get("/crash", () => process.exit(3));
  app.get("/tables", async (c) => c.json((await db.prepare("select name from sqlite_master where name like 't_'").raw()).flat()));`;

async function startDev() {
  const project = appWith(saying("one"), { "migrations/0001.sql": "create table t1 (a);" });
  const server = project.spawnFling(["dev", "--port", "0"]);
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  const get = async (path: string) =>
    (await server.fetch(path, { headers: { connection: "close" } })).text();
  return { project, server, get };
}

function isAlive(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test("it listens on loopback, and reloads on a change to code or migrations", async () => {
  const { project, server, get } = await startDev();
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(await get("/")).toBe("one");

  project.write({ "src/index.ts": entry(saying("two")) });
  await eventually(async () => expect(await get("/")).toBe("two"));
  project.write({ "migrations/0002.sql": "create table t2 (a);" });
  await eventually(async () => expect(await get("/tables")).toBe('["t1","t2"]'));
});

test("it survives a syntax error, a failed migration and a crash", async () => {
  const { project, server, get } = await startDev();
  project.write({ "src/index.ts": "const = ;" });
  await eventually(async () =>
    expect(await get("/")).toMatch(/Cannot load src\/index\.ts[\s\S]*index\.ts:1/),
  );

  project.write({
    "src/index.ts": entry(saying("two")),
    "migrations/0002.sql": "create tabel t2 (a);",
  });
  await eventually(async () => expect(await get("/")).toContain("MIGRATION FAILED: 0002"));
  project.write({ "migrations/0002.sql": "create table t2 (a);" });
  await eventually(async () => expect(await get("/")).toBe("two"));

  await get("/crash").catch(() => {});
  await server.waitFor(/The app ended \(exit code 3\)/);
  project.write({ "src/index.ts": entry(saying("three")) });
  await eventually(async () => expect(await get("/")).toBe("three"));
});

test.each(["SIGINT", "SIGTERM", "SIGKILL"] as const)(
  "%s leaves no process behind",
  async (signal) => {
    const { server, get } = await startDev();
    const pid = Number(await get("/pid"));
    expect(isAlive(pid)).toBe(true);
    // Every process that it started shares its pipes, so they close only when all are gone.
    expect(await server.stop(signal)).toBe(signal === "SIGKILL" ? signal : 0);
    await expect(get("/")).rejects.toThrow();
  },
);
