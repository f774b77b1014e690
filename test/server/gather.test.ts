import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";

const APP = `
  import { AsyncLocalStorage } from "node:async_hooks";
  import { subscribe } from "node:diagnostics_channel";
  migrate("001", "create table notes (id integer primary key); create table counter (n); insert into counter values (0)");

  // As a tracing library does it.
  const trace = new AsyncLocalStorage();
  subscribe("http.server.request.start", ({ request }) => trace.enterWith(request.url));
  app.get("/trace/:id", async (c) => c.json([trace.getStore()]));

  const counted = (work) => async (c) => {
    let runs = 0;
    const value = await db.transaction((tx) => (runs++, work(tx)));
    return c.json([value, runs]);
  };
  app.all("/insert", counted((tx) => tx.prepare("insert into notes default values returning id").first("id")));
  app.all("/count", counted(async (tx) => {
    const n = await tx.prepare("select n from counter").first("n");
    await tx.prepare("update counter set n = ?").bind(n + 1).run();
    return n + 1;
  }));

  app.get("/wait", (c) => new Promise((answer) => {
    c.req.raw.signal.addEventListener("abort", () => (console.log("left"), answer(c.text(""))));
  }));`;

function open(url: string) {
  const { hostname, port } = new URL(url);
  return connect(Number(port), hostname);
}

/** One packet carries them all, so they are sure to arrive together. */
async function together(url: string, lines: string[]) {
  const heads = lines.map((line) => `${line} HTTP/1.1\r\nHost: app\r\nContent-Length: 0\r\n`);
  const socket = open(url);
  socket.write(`${heads.join("\r\n")}Connection: close\r\n\r\n`);
  return (await text(socket)).match(/\[.*?\]/g).map((body) => JSON.parse(body));
}

const IDS = [1, 2, 3, 4, 5, 6, 7, 8];

test("requests that arrive together keep their contexts, and their transactions run once", async () => {
  const { url } = await appWith(APP).serve();
  const each = (line: string) => IDS.map((id) => line.replace(":id", String(id)));
  expect((await together(url, each("GET /trace/:id"))).flat()).toEqual(each("/trace/:id"));
  expect(await together(url, each("POST /insert"))).toEqual(IDS.map((id) => [id, 1]));
  expect(await together(url, each("GET /count"))).toEqual(IDS.map((id) => [id, 1]));
});

test("a client that leaves as soon as it has asked is heard, and its leaving too", async () => {
  const server = await appWith(APP).serve();
  const socket = open(server.url);
  socket.write("GET /wait HTTP/1.1\r\nHost: app\r\n\r\n", () => socket.destroy());
  await server.waitFor(/left/);
  expect(server.stdout.match(/left/g)).toHaveLength(1);
});
