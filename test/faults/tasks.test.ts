// Two workers enqueue and run tasks whose handlers fail, and are killed while they do.
import fc from "fast-check";
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually } from "../support/project.js";

const APP = `
import { task } from "flingkit";
import * as z from "zod";
migrate("1", "create table orders (n); create table starts (n, attempt, at); create table done (n)");
const ship = task("ship", z.object({ n: z.int(), failures: z.int() }), async ({ n, failures }, { attempt }) => {
  await db.prepare("insert into starts values (?, ?, ?)").bind(n, attempt, Date.now()).run();
  await new Promise((resolve) => setTimeout(resolve, 20));
  if (attempt <= failures) throw new Error("not yet");
  await db.prepare("insert into done values (?)").bind(n).run();
}, { attempts: 100, backoffMs: () => 5, timeoutMs: 1000 });
app.post("/", async (c) => {
  const { n, failures, rollsBack } = await c.req.json();
  await db.transaction(async () => {
    await db.prepare("insert into orders values (?)").bind(n).run();
    await ship.enqueue({ n, failures });
    if (rollsBack) throw new Error("undo");
  }).catch((error) => { if (error.message !== "undo") throw error; });
  return c.json(process.pid);
});`;

test("no committed task is lost, none of a rollback runs, and no attempt is made twice", async () => {
  const project = appWith(APP);
  const args = ["start", "--port", "0", "--host", "127.0.0.1", "--workers", "2"];
  const server = project.spawnFling(args);
  server.url = (await server.waitFor(/Listening on (\S+)/))[1];
  const order = fc.record({ failures: fc.nat(2), rollsBack: fc.boolean() });
  const orders = fc.sample(order, { seed: 1, numRuns: 160 }).map((each, n) => ({ ...each, n }));
  const acknowledged = [];
  const send = async (each) => {
    const init = { method: "POST", body: JSON.stringify(each), headers: { connection: "close" } };
    const pid = await server
      .fetch("/", init)
      .then((reply) => reply.json())
      .catch(() => undefined);
    if (pid && !each.rollsBack) acknowledged.push(each.n);
    return pid;
  };
  const killed = new Set();
  for (let at = 0; at < orders.length; at += 20) {
    const pids = await Promise.all(orders.slice(at, at + 20).map(send));
    const pid = pids.find((each) => each && !killed.has(each));
    if (!pid || ![20, 100].includes(at)) continue;
    killed.add(pid);
    process.kill(pid, "SIGKILL");
    await server.waitFor(new RegExp(`replaces worker ${pid}`));
  }
  const column = async (sql: string) => (await project.sql(sql)).flatMap(Object.values);
  await eventually(async () => expect(await column("select id from _fling_tasks")).toEqual([]));
  await server.stop();

  const committed = await column("select n from orders order by n");
  expect([killed.size, acknowledged.length > 40]).toEqual([2, true]);
  expect(committed).toEqual(expect.arrayContaining(acknowledged));
  expect(committed.filter((n) => orders[n].rollsBack)).toEqual([]);
  expect(await column("select distinct n from starts order by n")).toEqual(committed);
  expect(await column("select distinct n from done order by n")).toEqual(committed);
  expect(await column("select n from starts group by n, attempt having count(*) > 1")).toEqual([]);
});
