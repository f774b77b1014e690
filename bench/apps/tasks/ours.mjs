import { setTimeout as sleep } from "node:timers/promises";
import { db, task } from "flingkit";
import { serve } from "flingkit/node";
import * as z from "zod";

const COUNT = 5000;
let onRun = () => {};
const nothing = task("nothing", z.object({ n: z.int() }), () => onRun());
const server = await serve({ port: 0, host: "127.0.0.1" });

const waiting = Number(process.argv[2] ?? 0);
const batch = Array.from({ length: 10_000 }, (_, n) => ({ n }));
for (let left = waiting; left > 0; left -= batch.length)
  await nothing.enqueueMany(batch, { delayMs: 86_400_000 });

let [sent, done] = [0, 0];
const began = performance.now();
const allRun = new Promise((resolve) => (onRun = () => ++done === COUNT && resolve()));
await Promise.all(
  Array.from({ length: 32 }, async () => {
    while (sent < COUNT) await nothing.enqueue({ n: sent++ });
  }),
);
await allRun;
const running = db.prepare(
  "select 1 from _fling_tasks where name = 'nothing' and state = 'running'",
);
while (waiting === 0 && (await running.first())) await sleep(1);
const rate = (COUNT * 1000) / (performance.now() - began);

const waits = [];
for (let n = 0; n < 21; n++) {
  await sleep(20);
  const started = new Promise((resolve) => (onRun = () => resolve(performance.now())));
  await nothing.enqueue({ n });
  const committed = performance.now();
  waits.push((await started) - committed);
}

await sleep(1000);
const before = process.cpuUsage();
await sleep(3000);
const { user, system } = process.cpuUsage(before);
globalThis.gc();
const heapMb = process.memoryUsage().heapUsed / 1e6;
const startMs = waits.sort((a, b) => a - b)[10];
console.log(JSON.stringify({ rate, startMs, idleMs: (user + system) / 3000, heapMb }));
await server.close();
