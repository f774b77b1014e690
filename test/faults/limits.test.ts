import { once } from "node:events";
import { truncateSync } from "node:fs";
import { Agent, request } from "node:http";
import { connect } from "node:net";
import { db } from "flingkit";
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { TestProject } from "../support/project.js";

const MEBIBYTE = new Uint8Array(2 ** 20).fill(32);

/** Sends up to `mebibytes` of body, and stops as soon as there is an answer. */
async function upload(url: string, headers: object, mebibytes: number) {
  const sending = request(url, {
    method: "POST",
    // Its own connection, since the server may close one whose upload it has refused.
    agent: new Agent({ keepAlive: true }),
    headers: { "content-type": "application/json", ...headers },
  });
  let isAnswered = false;
  const answer = once(sending, "response").finally(() => {
    isAnswered = true;
  });
  sending.on("error", () => {}).flushHeaders();
  for (let sent = 0; sent < mebibytes && !isAnswered; sent++) {
    if (!sending.write(MEBIBYTE)) await Promise.race([once(sending, "drain"), answer]);
  }
  if (mebibytes > 0) sending.end();
  const [response] = await answer;
  const body = Buffer.concat(await response.toArray()).toString();
  sending.destroy();
  return [response.statusCode, body];
}

test("a body past 100 MB is refused when it is read into memory, and not when it is streamed", async () => {
  const server = await appWith(`
    import { validate } from "flingkit";
    import * as z from "zod";
    app.post("/json", validate("json", z.unknown()), (c) => c.text("parsed"));
    app.post("/text", async (c) => c.json((await c.req.text()).length));
    app.post("/stream", async (c) => { let size = 0; for await (const chunk of c.req.raw.body) size += chunk.length; return c.json(size); });`).serve();
  const refused = [413, expect.stringContaining("100 MB")];

  expect(await upload(`${server.url}/json`, { "content-length": 100_000_001 }, 0)).toEqual(refused);
  expect(await upload(`${server.url}/text`, {}, 200)).toEqual(refused);
  expect(await upload(`${server.url}/text`, {}, 2)).toEqual([200, String(2 * 2 ** 20)]);
  expect(await upload(`${server.url}/stream`, {}, 110)).toEqual([200, String(110 * 2 ** 20)]);
  expect((await server.fetch("/text", { method: "POST", body: "abc" })).status).toBe(200);
});

test("the rest of a refused body is thrown away, and does not hold up its sender", async () => {
  const server = await appWith(`
    import { once } from "node:events";
    app.post("/", async (c) => {
      const ended = once(c.env.incoming, "end");
      const status = await c.req.text().catch((error) => error.status);
      await ended;
      return c.text("refused", status);
    });`).serve();
  const socket = connect(Number(new URL(server.url).port), "127.0.0.1");
  socket.write("POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n");
  const chunk = Buffer.concat([Buffer.from("100000\r\n"), MEBIBYTE, Buffer.from("\r\n")]);
  for (let sent = 0; sent < 110; sent++) socket.write(chunk);
  socket.write("0\r\n\r\n");
  const [answer] = await once(socket, "data");
  socket.destroy();
  expect(String(answer)).toMatch(/^HTTP\/1\.1 413 /);
});

test("an endless result is refused, and the database still answers", async () => {
  const endless =
    "with recursive n(i) as (select 1 union all select i + 1 from n) select printf('%.1000c', 'x') from n";
  await expect(db.prepare(endless).all()).rejects.toMatchObject({ code: "RESULT_TOO_LARGE" });
  expect(await db.prepare("select 1 as one").first("one")).toBe(1);
});

test("a SQL file past 10 MiB is refused by name", async () => {
  const project = appWith('migrate("./migrations");', { "migrations/0000_big.sql": "" });
  truncateSync(project.path("migrations/0000_big.sql"), 2 ** 31);
  expect((await project.fling(["db", "migrate"])).stderr).toMatch(
    /0000_big\.sql is larger than 10 MiB\.\n.*db import/,
  );
  expect((await project.fling(["db", "sql", "--file", "migrations/0000_big.sql"])).stderr).toMatch(
    /is over 10\.0 MiB/,
  );
});

test.each(["cloudflare", "node"])(
  "with a small heap and the target %s, huge results and huge SQL end no process",
  async (target) => {
    const project = new TestProject({
      "script.mjs": `
        import { openDatabase } from "flingkit/node";
        const db = openDatabase("test.db", { target: "${target}" });
        await db.exec("create table t (id integer primary key); insert into t values " + Array.from({ length: 500 }, () => "(null)"));
        const tell = (call) => call.then(() => "answered", (error) => error.code ?? error.message).then(console.log);
        const texts = db.prepare("select printf('%.*c', 1000000, 'x') from t where id <= ?");
        await tell(texts.bind(1).all());
        await tell(texts.bind(500).all());
        await tell(db.batch(Array.from({ length: 500 }, () => texts.bind(1))));
        await tell(db.prepare("select zeroblob(1000000) from t limit 40").raw());
        await tell(db.prepare("select a.id, b.id, c.id from t a, t b, t c").raw());
        await tell(db.prepare("select " + Array.from({ length: 100 }, (_, at) => "a.id + 0.5 as c" + at) + " from t a, t b limit 55000").all());
        await tell(db.prepare("select 1 in (" + "1,".repeat(5e6) + "1)").first());
        await tell(texts.bind(1).all());`,
    });
    const script = project.spawn(process.execPath, ["--max-old-space-size=256", "script.mjs"]);
    expect([await script.exited, script.stdout.trim().split("\n")]).toEqual([
      0,
      [
        "answered",
        ...new Array(5).fill("RESULT_TOO_LARGE"),
        expect.stringMatching(target === "node" ? /^SQL_TOO_LONG$/ : /statement too long/),
        "answered",
      ],
    ]);
  },
);
