import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { HttpServer } from "../../dist/server/http-server.js";
import { listen } from "../../dist/server/listen.js";
import { appWith } from "../support/apps.js";

const APP = `import { cron } from "flingkit";
  migrate("001", "create table t (a)");
  cron("tick", "* * * * *", () => {});`;

test("on a port that is taken, start, dev and serve() touch no data", async () => {
  const holder = createServer();
  await once(holder.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void holder.close());
  const { port } = holder.address();
  const project = appWith(APP, {
    "main.ts": `import "./src/index.js";
      import { serve } from "flingkit/node";
      await serve({ port: ${port}, host: "127.0.0.1" }).catch((error) => console.log(error.code));`,
  });
  for (const command of ["start", "dev"]) {
    const ended = await project.fling([command, "--port", String(port), "--host", "127.0.0.1"]);
    expect([ended.code, ended.stderr]).toEqual([1, expect.stringContaining("already in use")]);
  }
  expect(await project.tsx("main.ts")).toMatchObject({ code: 0, stdout: "PORT_IN_USE\n" });
  expect(existsSync(project.path(".fling/data"))).toBe(false);
});

test("missing S3 keys stop the start before a migration runs", async () => {
  const project = appWith(APP, {
    "fling.config.ts":
      'export default { storage: { endpoint: "http://127.0.0.1:9", bucket: "b" } };',
  });
  const env = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
  const { code, stderr } = await project.fling(["start", "--port", "0"], { env });
  expect([code, stderr]).toEqual([1, expect.stringContaining("no keys for the bucket")]);
  expect(existsSync(project.path(".fling/data/local.db"))).toBe(false);
});

async function withEarlyRequest() {
  const http = new HttpServer();
  const url = await listen(http.server, 0, "127.0.0.1");
  const early = fetch(url, { method: "POST", body: "early" });
  await once(http.server, "request");
  return { http, url, early };
}

test("a request during the start waits for the app, and health says why", async () => {
  const { http, url, early } = await withEarlyRequest();
  const health = await fetch(new URL("/__fling/health", url));
  expect([health.status, (await health.json()).failing]).toEqual([503, ["starting"]]);
  http.open((incoming, outgoing) => incoming.pipe(outgoing));
  expect(await (await early).text()).toBe("early");
  await http.drain();
});

test("a start that fails answers those who wait, and gives the port back", async () => {
  const { http, early } = await withEarlyRequest();
  http.abandon();
  expect((await early).status).toBe(503);
  expect(http.server.listening).toBe(false);
});
