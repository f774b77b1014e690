import { once } from "node:events";
import { get as httpGet } from "node:http";
import { connect, createServer } from "node:net";
import { expect, test } from "vitest";
import { appWith, entry } from "../support/apps.js";
import { eventually, TestProject } from "../support/project.js";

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

test("it reloads on a change to the config's folder of migrations", async () => {
  const project = appWith("", {
    "fling.config.ts": 'export default { migrations: "./sql" };',
    "sql/1.sql": "create table t1 (a);",
  });
  const server = await project.serve("dev");
  project.write({ "sql/2.sql": "create table t2 (a);" });
  await server.waitFor(/Applied migration 2\n/);
  expect(await project.sql("select * from t1, t2")).toEqual([]);
  await server.stop();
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

test.each(["module", undefined])(
  "it reloads for what an app of type %s imports, a sibling package too, and not for a front end",
  async (type) => {
    const sibling = new TestProject({
      "package.json": JSON.stringify({ type, exports: "./index.ts" }),
      "index.ts": 'export const word = "one";',
    });
    const project = appWith(
      `import { word } from "shared"; import page from "./page.html";
       app.get("/", (c) => c.text(word + page));`,
      { "package.json": JSON.stringify({ type }), "src/page.html": "!", "src/client/App.tsx": "" },
    );
    project.link("shared", sibling.root);
    const server = await project.serve("dev");
    const get = async () => (await server.fetch("/", { headers: { connection: "close" } })).text();

    project.write({ "src/client/App.tsx": "export {};", "index.html": "" });
    sibling.write({ "unused.ts": "" });
    // Long enough for a needless reload to begin, which the next answer would wait for.
    await new Promise((resolve) => setTimeout(resolve, 500));
    expect(await get()).toBe("one!");
    expect(server.stderr).not.toContain("Reloaded");

    sibling.write({ "index.ts": 'export { word } from "./later";' });
    await eventually(async () => expect(await get()).toContain("Cannot load"));
    sibling.write({ "later.ts": 'export const word = "two";' });
    await eventually(async () => expect(await get()).toBe("two!"));
    project.write({ "src/page.html": "?" });
    await eventually(async () => expect(await get()).toBe("two?"));
  },
);

test("a connection that was opened while the app was broken is sent on to the mended app", async () => {
  const project = appWith(
    'import { connect } from "cloudflare:sockets"; new HTMLRewriter(connect);',
  );
  const free = createServer().listen(0, "127.0.0.1");
  await once(free, "listening");
  const { port } = free.address();
  await once(free.close(), "close");
  const server = project.spawnFling(["dev", "--port", `${port}`]);
  await server.waitFor(/HTMLRewriter is not defined\n.*fling dev --workerd.*Waiting for a change/s);
  const early = connect(port, "127.0.0.1");
  await once(early, "connect");
  // Connections are taken in order, so the early one is with the failure page by now.
  const refused = await fetch(`http://127.0.0.1:${port}/`);
  expect(refused.status).toBe(503);
  await server.waitFor(new RegExp(`\\[${refused.headers.get("x-request-id")}\\] Answered 503`));

  project.write({ "src/index.ts": entry("") });
  await server.waitFor(/Listening on/);
  const request = httpGet({ path: "/a?b", createConnection: () => early });
  const [{ statusCode, headers }] = await once(request, "response");
  expect([statusCode, headers.location, headers.connection]).toEqual([307, "/a?b", "close"]);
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
