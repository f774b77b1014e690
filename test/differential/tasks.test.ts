// Tasks and Cloudflare's own queues, in a server on Node and in a built Worker.
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually } from "../support/project.js";
import { onBothRuntimes } from "../support/stack.js";
import { buildAndBoot } from "../support/workerd.js";

const CONFIG = {
  bindings: { d1: ["DB", "OTHER"] },
  cloudflare: {
    wrangler: {
      queues: {
        producers: [{ binding: "MAIL", queue: "mail" }],
        consumers: [
          {
            queue: "mail",
            max_batch_size: 2,
            max_batch_timeout: 0,
            max_retries: 1,
            dead_letter_queue: "dead",
          },
          { queue: "dead", max_batch_timeout: 0 },
        ],
      },
    },
  },
};

const APP = `
import { database, task } from "flingkit";
import * as z from "zod";
migrate("1", "create table seen (text, at)");
const note = (text) => db.prepare("insert into seen values (?, ?)").bind(text, Date.now()).run();
const plain = task("plain", z.string(), note);
const flaky = task("flaky", z.string(), (text, { attempt }) => {
  if (attempt === 1) throw new Error("once");
  return note(text);
}, { backoffMs: () => 100 });
const stuck = task("stuck", z.null(), () => note("stuck").then(() => new Promise(() => {})), { timeoutMs: 400, attempts: 1 });
const MAIL = {
  kinds: (queue) => queue.sendBatch([
    { body: { is: "json", at: new Date(0) } },
    { body: { is: "v8", at: new Date(0) }, contentType: "v8" },
    { body: "text", contentType: "text" },
    { body: new Uint8Array([7]), contentType: "bytes" },
  ]),
  ack: (queue) => queue.send("ack"),
  throw: (queue) => queue.send("throw"),
  retry: (queue) => queue.send("retry"),
  delay: (queue) => queue.send("delayed", { delaySeconds: 1 }),
  undone: (queue) => db.transaction(async () => {
    await queue.send("undone");
    throw new RangeError();
  }),
  nothing: (queue) => queue.send(undefined),
  mistyped: (queue) => queue.send(1, { contentType: "text" }),
  unknown: (queue) => queue.send(1, { contentType: "xml" }),
  large: (queue) => queue.send("x".repeat(129_000)),
  empty: (queue) => queue.sendBatch([]),
  many: (queue) => queue.sendBatch(Array(101).fill({ body: 1 })),
  late: (queue) => queue.send(1, { delaySeconds: 1e6 }),
};
const WAYS = {
  commit: () => db.transaction(() => plain.enqueue("committed")),
  rollback: () => db.transaction(() => plain.enqueue("rolled back").then(() => Promise.reject({ code: "undo" }))),
  other: () => database("OTHER").transaction(() => plain.enqueue("other")),
  flaky: () => flaky.enqueue("second attempt"),
  delayed: () => plain.enqueue("later", { delayMs: 300 }),
  stuck: () => stuck.enqueue(null),
  many: () => plain.enqueueMany(Array.from({ length: 100 }, (_, n) => "many " + n)),
};
app.post("/task/:way", (c) => WAYS[c.req.param("way")]().then(() => c.text("ok"), ({ code }) => c.text(code)));
app.post("/mail/:way", async (c) => {
  try { await MAIL[c.req.param("way")](c.env.MAIL); } catch ({ name }) { return c.text(name); }
  return c.text("ok");
});
app.get("/seen", async (c) => c.json(await db.prepare("select * from seen").raw()));
app.get("/names", (c) => c.json(Object.keys(c.env).sort()));
export default {
  fetch: app.fetch,
  async queue({ queue, messages }) {
    for (const { body, attempts, id, timestamp } of messages) {
      const shown = body.is ? body.is + " " + typeof body.at : body.byteLength ? "bytes " + new Uint8Array(body) : body;
      if (id && timestamp instanceof Date && messages.length <= 2) await note(queue + " " + shown + " " + attempts);
    }
    if (queue === "dead") return;
    for (const message of messages) {
      if (message.body === "ack") message.ack();
      if (message.body === "retry") message.attempts === 1 ? (message.retry(), message.ack()) : message.ack();
    }
    if (messages.some(({ body }) => body === "throw")) throw new Error("no");
  },
};`;

const project = appWith(APP, { "fling.config.ts": `export default ${JSON.stringify(CONFIG)};` });
const post = async (server, path: string) => (await server.fetch(path, { method: "POST" })).text();
const seen = async (server) => (await server.fetch("/seen")).json();
const texts = async (server, pattern: RegExp) =>
  (await seen(server)).map(([text]) => text).filter((text) => pattern.test(text));

onBothRuntimes(project, (server) => {
  const becomes = (pattern: RegExp, expected: string[]) =>
    eventually(async () => expect((await texts(server, pattern)).sort()).toEqual(expected.sort()));

  test("a commit starts its task, and nothing else does", async () => {
    const answers = [];
    for (const way of ["rollback", "other", "stuck", "commit"])
      answers.push(await post(server, `/task/${way}`));
    expect(answers).toEqual(["undo", "TRANSACTION_UNSUPPORTED", "ok", "ok"]);
    await becomes(/committed|rolled|other|stuck/, ["committed", "stuck"]);
    expect(await (await server.fetch("/names")).json()).toEqual(
      expect.not.arrayContaining([expect.stringContaining("FLING")]),
    );
  });

  test("retries, delays and long lists need no sweep", async () => {
    const began = Date.now();
    for (const way of ["flaky", "delayed", "many"]) await post(server, `/task/${way}`);
    const many = Array.from({ length: 100 }, (_, n) => `many ${n}`);
    await becomes(/second|later|many/, ["second attempt", "later", ...many]);
    expect((await seen(server)).find(([text]) => text === "later")[1]).toBeGreaterThanOrEqual(
      began + 300,
    );
  });

  test("a queue delivers each type of body", async () => {
    await post(server, "/mail/kinds");
    await becomes(/json|v8|text|bytes/, [
      "mail json string 1",
      "mail v8 object 1",
      "mail text 1",
      "mail bytes 7 1",
    ]);
  });

  test("a queue retries what was not acknowledged, and then sends it to the dead letter queue", async () => {
    // Apart, since Miniflare retries a whole batch whose handler throws, though Cloudflare does not.
    await post(server, "/mail/ack");
    await becomes(/ack \d/, ["mail ack 1"]);
    await post(server, "/mail/throw");
    await becomes(/ack \d|throw/, ["mail ack 1", "mail throw 1", "mail throw 2", "dead throw 1"]);
    const began = Date.now();
    for (const way of ["retry", "delay"]) await post(server, `/mail/${way}`);
    await becomes(/retry|delayed/, ["mail retry 1", "mail retry 2", "mail delayed 1"]);
    expect((await seen(server)).at(-1)[1]).toBeGreaterThan(began + 900);
  });

  test("a message is sent although its transaction is rolled back", async () => {
    expect(await post(server, "/mail/undone")).toBe("RangeError");
    await becomes(/undone/, ["mail undone 1"]);
  });

  test("a queue refuses the same messages", async () => {
    const answers = [];
    for (const way of ["nothing", "mistyped", "unknown", "empty", "large", "many", "late"])
      answers.push(await post(server, `/mail/${way}`));
    expect(answers).toEqual([...Array(4).fill("TypeError"), ...Array(3).fill("Error")]);
  });
});

test("without a queue, each sweep runs as many tasks as 50 queries allow", async () => {
  const server = await buildAndBoot(project, { queueProducers: {}, queueConsumers: {} });
  await post(server, "/task/many");
  const worker = await server.miniflare.getWorker();
  const counts = [0];
  while (counts.length < 10 && counts.at(-1) < 100) {
    await worker.scheduled({ cron: server.config.triggers.crons[0] });
    counts.push((await texts(server, /many/)).length);
  }
  expect(counts.at(-1)).toBe(100);
  expect(counts[1]).toBeGreaterThan(20);
  expect(counts[1]).toBeLessThan(45);
});
