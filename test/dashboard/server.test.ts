import { once } from "node:events";
import { get } from "node:http";
import { beforeAll, expect, test } from "vitest";
import { refusalOf } from "../../dist/dashboard/access.js";
import { eventually, type Running } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";
import { API_KEY, library } from "./app.js";

const app = library();
let server: Running;
beforeAll(async () => {
  server = await app.start();
});

const page = async (path: string) => (await server.fetch(`/__fling${path}`)).text();
const runSql = (sql: string, headers = { origin: server.url }) =>
  server.fetch("/__fling/sql", { method: "POST", headers, body: new URLSearchParams({ sql }) });

test("dev prints the link, which opens with or without its slash", async () => {
  const [, link] = await server.waitFor(/^Dashboard at (\S+)$/m);
  expect(link).toBe(`${server.url}/__fling/`);
  for (const path of [link, "/__fling"]) {
    expect(await (await server.fetch(path)).text()).toMatch(/^<!DOCTYPE html>.*<h1>Overview/s);
  }
  const missing = await server.fetch("/__fling/tables/rows?table=nope");
  expect([missing.status, await missing.text()]).toEqual([404, expect.stringContaining("<h1>Not")]);
});

test.each([
  ["127.0.0.1", true],
  ["::1", true],
  ["::ffff:127.0.0.1", true],
  ["192.0.2.7", false],
  ["::ffff:192.0.2.7", false],
  ["2001:db8::1", false],
  [undefined, false],
])("a client at %s is answered: %s", (address, isAnswered) => {
  const refusal = refusalOf(new Request("http://localhost:3210/__fling/"), address);
  expect(refusal === undefined).toBe(isAnswered);
});

test.each([
  [{ host: "localhost:3210" }, 200],
  [{ host: "app.localhost" }, 200],
  [{ host: "[::1]:3210" }, 200],
  [{ host: "example.test" }, 403],
  [{ host: "localhost.example.test" }, 403],
  [{ host: "127.0.0.1.example.test" }, 403],
  [{ "x-forwarded-for": "192.0.2.7" }, 403],
  [{ forwarded: "for=192.0.2.7" }, 403],
  [{ "x-forwarded-host": "example.test" }, 403],
  [{ "x-real-ip": "192.0.2.7" }, 403],
])("with %j it answers %i", async (headers, status) => {
  const [response] = await once(get(`${server.url}/__fling/tables`, { headers }), "response");
  expect(response.resume().statusCode).toBe(status);
});

test("only its own pages can write, and a link never runs SQL", async () => {
  const sql = "insert into empty values (1)";
  for (const headers of [{}, { origin: "null" }, { origin: "http://127.0.0.1:1" }]) {
    expect((await runSql(sql, headers)).status).toBe(403);
    const upload = { method: "PUT", headers, body: "x" };
    expect((await server.fetch("/__fling/files/content?key=a", upload)).status).toBe(403);
  }
  await page(`/sql?${new URLSearchParams({ sql })}`);
  expect(await page("/tables/rows?table=empty")).toContain("No rows yet");
  expect(await (await runSql(sql)).text()).toContain("1 row changed");
});

test("a presigned URL passes through, and a stored page cannot run", async () => {
  const url = await (await server.fetch("/sign")).text();
  const headers = { "content-type": "text/html" };
  expect((await fetch(url, { method: "PUT", headers, body: "<p>Hi" })).status).toBe(200);
  const stored = await server.fetch("/__fling/files/content?key=signed.txt");
  expect(await stored.text()).toBe("<p>Hi");
  expect(stored.headers.get("content-security-policy")).toContain("sandbox");
});

test("no page shows a secret, a bound value or a query string", async () => {
  await server.fetch("/shelf?token=in-the-query");
  await server.fetch(`/leak/${API_KEY}`);
  await eventually(async () => expect(await page("/logs")).toContain("Using [secret API_KEY]"));
  const ids = [...(await page("/requests")).matchAll(/requests\?id=(\w+)/g)].map(([, id]) => id);
  const paths = ["/", "/logs", "/secrets", ...ids.map((id) => `/requests?id=${id}`)];
  const everything = (await Promise.all(paths.map(page))).join();
  expect(everything).toContain("&#39;[secret API_KEY]&#39;");
  expect(everything).toContain("author_id = ?");
  expect(everything).not.toMatch(new RegExp(`${API_KEY}|bound-value|in-the-query`));
});

test("its own work is neither traced nor warned of", async () => {
  const before = await page("/requests");
  await runSql("select * from books where title = 'from the console'");
  await page("/tables/rows?table=books&value=7");
  const rows = (html: string) => html.match(/requests\?id=\w+/g);
  expect(rows(await page("/requests"))).toEqual(rows(before));
  // Anything that it set off would be printed before this.
  await server.fetch("/leak/marker");
  await server.waitFor(/GET \/leak\/marker failed/);
  expect(server.stderr).not.toContain("from the console");
});

test("the trace is bounded, and counts what it leaves out", async () => {
  for (let n = 0; n < 200; n++) await server.fetch("/nowhere");
  await server.fetch("/varied");
  const addresses = (await page("/requests")).match(/\/requests\?id=\w+/g);
  expect(addresses).toHaveLength(200);
  expect(await page(addresses[0])).toContain("And 3 more calls");
});

test("a migration that the database lacks shows as pending", async () => {
  await runSql("delete from _migrations");
  expect(await page("/migrations")).toMatch(/1 migration to apply.*001_library.*pending/s);
});

test("it is absent under start, and from the Worker", async () => {
  const { project } = library();
  const secrets = { API_KEY, MAIL_TOKEN: "token" };
  const started = await project.serve("start", { env: secrets });
  const worker = await buildAndBoot(project, { bindings: secrets });
  for (const each of [started, worker]) {
    expect((await each.fetch("/shelf")).status).toBe(200);
    expect((await each.fetch("/__fling/")).status).toBe(404);
    expect((await each.fetch("/__fling/tables")).status).toBe(404);
  }
  expect(started.stderr).not.toContain("Dashboard");
  expect(project.read(`.fling/build/${worker.config.main}`)).not.toMatch(/SQL console|wasCutOff/);
});
