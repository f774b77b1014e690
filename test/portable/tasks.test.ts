import { db, onFailure, PermanentError, task } from "flingkit";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { listTasks, retryTasks } from "../../dist/modules/tasks/manage.js";
import { runDueTasks } from "../../dist/modules/tasks/node.js";
import { logOf, rows } from "./support.js";
import { gate } from "./transactions/support.js";

const MINUTE = 60_000;
let handle = vi.fn();
const work = task("work", z.unknown(), (payload, context) => handle(payload, context), {
  attempts: 3,
  backoffMs: (attempt) => attempt * MINUTE,
  concurrency: 2,
});
const counted = task("counted", z.string().transform(Number).pipe(z.int()), (n) => handle(n));
const brief = task("brief", z.null(), (_, context) => handle(null, context), { timeoutMs: 20 });

const payloads = () => handle.mock.calls.map(([payload]) => payload);
const stored = () => listTasks(db, { limit: 1000 });
const undo = () => Promise.reject(new Error("undo"));

async function runAt(minutes = 0) {
  let runs = [];
  await logOf(async () => (runs = await runDueTasks(Date.now() + minutes * MINUTE)));
  return runs.map(({ status }) => status);
}

beforeEach(async () => {
  handle = vi.fn();
  await db.exec("drop table if exists t; create table t (a)");
  if ((await stored()).length > 0) await db.exec("delete from _fling_tasks");
});

test("a task exists if and only if its transaction commits, once however often the callback runs", async () => {
  const enqueue = (payload, ending) =>
    db.transaction(async (tx) => {
      await work.enqueue(payload);
      await tx.transaction(() => work.enqueue("nested").then(undo)).catch(() => {});
      // To read a write's count takes a rehearsed transaction a second run.
      expect((await tx.prepare("insert into t values (1)").run()).meta.changes).toBe(1);
      await ending?.();
    });
  await expect(enqueue("rolled back", undo)).rejects.toThrow("undo");
  await enqueue("committed");
  expect([await runAt(), payloads(), await stored()]).toEqual([["success"], ["committed"], []]);
});

test("a payload comes back as it was given", async () => {
  const payload = {
    at: new Date(5),
    text: "a\0'\ud800é😀",
    odd: [undefined, Number.NaN, -0, 2n ** 70n, null],
    map: new Map([[1, new Set(["a"])]]),
    bytes: new Uint8Array([0, 255]),
  };
  const { id } = await work.enqueue(payload);
  await counted.enqueue("7");
  await runAt();
  expect(handle).toHaveBeenCalledWith(payload, { id, attempt: 1, signal: expect.any(AbortSignal) });
  expect(handle).toHaveBeenCalledWith(7);
});

test("the refusal of a __proto__ key names it", async () => {
  const payload = JSON.parse('{ "a": { "__proto__": 1 } }');
  await expect(work.enqueue(payload)).rejects.toThrow('payload.a, which has the key "__proto__"');
});

test.each([
  ["TASK_PAYLOAD_INVALID", () => counted.enqueueMany(["1", "x"])],
  ["TASK_PAYLOAD_INVALID", () => work.enqueue({ call() {} })],
  ["TASK_PAYLOAD_TOO_LARGE", () => work.enqueueMany([1, "é".repeat(64_001)])],
  ["TASK_INVALID", () => work.enqueue(1, { delayMs: Number.NaN })],
  ["TASK_INVALID", () => work.enqueue(1, { delayMs: -1 })],
  ["TASK_INVALID", () => work.enqueue(1, { delay: 5 })],
  ["TASK_INVALID", () => work.enqueue(1, { at: new Date("never") })],
  ["TASK_INVALID", () => work.enqueue(1, { at: 5, delayMs: 5 })],
  ["TASK_INVALID", () => work.enqueueMany([1, 2], { key: "k" })],
  ["TASK_INVALID", () => work.cancel(undefined)],
  ["TASK_INVALID", async () => task("a", z.null(), () => {}, { attempts: 0 })],
  ["TASK_DUPLICATE", async () => task("work", z.null(), () => {})],
])("%s, with nothing written: %#", async (code, call) => {
  await expect(call()).rejects.toMatchObject({ code });
  expect(await stored()).toEqual([]);
});

test("many large payloads are stored in one write, and run in their order", async () => {
  const all = Array.from({ length: 30 }, (_, n) => String(n).padEnd(100_000, "x"));
  expect(await work.enqueueMany(all)).toHaveLength(30);
  await runAt();
  expect(payloads().map(Number.parseFloat)).toEqual(all.map(Number.parseFloat));
});

test("a delayed task waits, and a key replaces or cancels it", async () => {
  await work.enqueue("old", { delayMs: MINUTE, key: "a" });
  await work.enqueue("new", { at: new Date(Date.now() + 90 * 24 * 60 * MINUTE), key: "a" });
  await work.enqueue("cancelled", { key: "b" });
  await counted.enqueue("1", { key: "b" });
  await work.cancel("b");
  expect([await runAt(2), await runAt(91 * 24 * 60)]).toEqual([["success"], ["success"]]);
  expect(payloads()).toEqual([1, "new"]);
});

test("a failing task backs off, stays when its attempts are spent, and can be retried", async () => {
  handle.mockRejectedValue(new Error("down"));
  const { id } = await work.enqueue(1);
  const statuses = [await runAt(), await runAt(0.9), await runAt(1.1), await runAt(3.2)];
  expect(statuses).toEqual([["retrying"], [], ["retrying"], ["failed"]]);
  expect([await runAt(1e6), await stored()]).toMatchObject([
    [],
    [{ state: "failed", attempts: 3, error: "down", payload: 1 }],
  ]);
  handle.mockResolvedValue();
  await retryTasks(db);
  expect(await runAt()).toEqual(["success"]);
  const contexts = handle.mock.calls.map(([, context]) => context);
  expect(contexts.slice(0, 3).map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
  expect(new Set(contexts.map(({ id }) => id))).toEqual(new Set([id]));
});

test("a handler can fail for good, and one that takes too long is told", async () => {
  handle.mockImplementation((payload) =>
    payload ? Promise.reject(new PermanentError("gone")) : new Promise(() => {}),
  );
  await work.enqueue(1);
  await brief.enqueue(null);
  expect(await runAt()).toEqual(["failed", "retrying"]);
  expect(handle.mock.calls[payloads().indexOf(null)][1].signal.reason.name).toBe("TimeoutError");
});

test("a task that was replaced while it ran is not tried again", async () => {
  handle.mockImplementationOnce(() => work.enqueue("new", { key: "k" }).then(undo));
  await work.enqueue("old", { key: "k" });
  await runAt();
  expect(await stored()).toMatchObject([{ payload: "new", attempts: 0 }]);
});

test("runners share a kind's places, and a kind that is full holds up no other", async () => {
  const release = gate();
  let [now, most] = [0, 0];
  handle.mockImplementation(async (payload) => {
    if (payload === 1) return;
    most = Math.max(most, ++now);
    await release.promise;
    now--;
  });
  await work.enqueueMany([..."abcdef"]);
  await counted.enqueue("1");
  const runners = Promise.all([1, 2, 3].map(() => runDueTasks()));
  await vi.waitFor(() => expect(payloads()).toHaveLength(3), { timeout: 30_000 });
  release.resolve();
  await runners;
  expect([most, payloads().sort()]).toEqual([2, [1, ..."abcdef"]]);
});

test("a task whose runner died runs again when its lease has ended, until its attempts are spent", async () => {
  await work.enqueueMany(["again", "spent", "held"]);
  await db.exec(`update _fling_tasks set state = 'running', attempts = iif(payload like '%spent%', 3, 1),
    due_at = iif(payload like '%held%', 1e14, 1)`);
  await runAt();
  expect(payloads()).toEqual(["again"]);
  expect((await stored()).map(({ state }) => state)).toEqual(["failed", "running"]);
});

test("rows in the first format run, and those that the code cannot read are kept", async () => {
  await work.cancel("makes the table");
  await db.exec(`insert into _fling_tasks (id, name, due_at, payload) values
    ('0a', 'work', 1, '[{"at":1},["Date","2027-01-02T00:00:00.000Z"]]'), ('0b', 'counted', 1, '[5]'),
    ('0c', 'work', 1, 'damaged'), ('0d', 'removed', 1, '[1]')`);
  await runAt();
  expect(payloads()).toEqual([{ at: new Date("2027-01-02") }]);
  expect(await stored()).toMatchObject([
    { id: "0b", state: "failed", error: expect.stringContaining("does not fit") },
    { id: "0c", state: "failed" },
    { id: "0d", state: "waiting", hasHandler: false },
  ]);
});

test("the table is made again after a restore has taken it away", async () => {
  await db.exec("drop table _fling_tasks; delete from _fling_formats where name = 'tasks'");
  await work.enqueue(1);
  expect(await rows("select count(*) from _fling_tasks")).toEqual([[1]]);
});

test("a payload holds only the bytes of a view, and markup at its own size", async () => {
  const whole = new Uint8Array(200_000).fill(7);
  const given = [whole.subarray(1, 3), new Int16Array(whole.buffer, 2, 1), "<".repeat(100_000)];
  await work.enqueue(given, null);
  await runAt();
  const [[bytes, numbers, markup]] = payloads();
  expect([[...bytes], [...numbers], markup]).toEqual([[7, 7], [0x707], given[2]]);
  expect(bytes.buffer.byteLength).toBe(2);
});

test("a subclass of PermanentError fails a task for good", async () => {
  class Gone extends PermanentError {
    name = "Gone";
  }
  handle.mockRejectedValue(new Gone());
  await work.enqueue(1);
  expect(await runAt()).toEqual(["failed"]);
});

test("a task that an onFailure listener enqueues fails without the listener being told", async () => {
  const told = [];
  const enqueued = [];
  onTestFinished(
    onFailure((error) => {
      told.push(error.message);
      enqueued.push(work.enqueue("report"));
    }),
  );
  handle.mockImplementation(async (payload) => {
    if (payload === "report") await work.enqueue("follow-up");
    throw new PermanentError(payload);
  });
  for (const payload of ["first", "second"]) {
    await work.enqueue(payload);
    for (let round = 0; round < 4; round++) await runAt().then(() => Promise.all(enqueued));
  }
  expect(told).toEqual(["first", "second"]);
  expect(payloads()).toEqual(["first", "report", "follow-up", "second", "report", "follow-up"]);
});
