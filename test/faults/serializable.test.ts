// Two workers and the CLI write to one database, and are killed and stopped while they do.
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually, type Running } from "../support/project.js";

const KEYS = [0, 1, 2];
// Each key has a list and a balance. A transfer reads all of them, and writes two back.
const BANK = `
  migrate("001", "create table keys (id integer primary key, list, balance); insert into keys values (0, '', 100), (1, '', 100), (2, '', 100)");
  const read = (on) => on.prepare("select list, balance from keys order by id").raw();
  app.get("/", async (c) => c.json({ pid: process.pid, seen: await read(db) }));
  app.post("/", async (c) => {
    const { name, from, to, waits, fails } = await c.req.json();
    const seen = await db.transaction(async (tx) => {
      const seen = await read(tx);
      const set = (id, by) => tx.prepare("update keys set list = ?, balance = ? where id = ?")
        .bind(seen[id][0] + name + " ", seen[id][1] + by, id).run();
      await set(from, -7);
      if (waits) await new Promise((resolve) => setTimeout(resolve, 2));
      await set(to, 7);
      if (fails) throw new Error("undo");
      return seen;
    }).catch((error) => { if (error.message !== "undo") throw error; });
    return c.json({ pid: process.pid, seen });
  });`;

const namesIn = (list: string) => list.split(" ").slice(0, -1);
/** Each transfer adds two names, so this is how many came before whoever saw this. */
const rankOf = (seen) => seen.flatMap(([list]) => namesIn(list)).length / 2;

test("transfers are strictly serializable, and none that was acknowledged is lost", async () => {
  const project = appWith(BANK);
  const sent = new Map();
  const history = [];
  let clock = 0;

  async function client(server: Running, prefix: string, round: { isOver: boolean }) {
    for (let n = 0; !round.isOver; n++) {
      const from = (n + prefix.charCodeAt(1)) % 3;
      const to = (from + 1 + (n % 2)) % 3;
      const transfer = { name: prefix + n, from, to, waits: n % 3 === 0, fails: n % 7 === 6 };
      const writes = n % 4 !== 3;
      if (writes) sent.set(transfer.name, transfer);
      const init = writes ? { method: "POST", body: JSON.stringify(transfer) } : {};
      const began = clock++;
      const answer = await server
        .fetch("/", { ...init, headers: { connection: "close" } })
        .then(async (response) => ({ status: response.status, text: await response.text() }))
        .catch(() => undefined);
      if (!answer) continue;
      expect(answer.status, server.stderr).toBe(200);
      const { pid, seen } = JSON.parse(answer.text);
      if (seen) history.push({ began, ended: clock++, pid, seen, name: writes && transfer.name });
    }
  }
  const more = (count: number) => {
    const goal = history.length + count;
    return eventually(() => expect(history.length).toBeGreaterThan(goal));
  };

  for (const [at, signal] of ["SIGKILL", "SIGTERM"].entries()) {
    const server = project.spawnFling([
      "start",
      "--port",
      "0",
      "--host",
      "127.0.0.1",
      "--workers",
      "2",
    ]);
    server.url = (await server.waitFor(/Listening on (\S+)/))[1];
    const round = { isOver: false };
    const clients = [..."abcdef"].map((name) => client(server, `${at}${name}`, round));
    await more(60);
    sent.set(`cli${at}`, { from: 0, to: 1 });
    await project.sql(`update keys set list = list || 'cli${at} ', balance = balance - 7 where id = 0;
      update keys set list = list || 'cli${at} ', balance = balance + 7 where id = 1`);
    process.kill(history.at(-1).pid, "SIGKILL");
    await more(60);
    if (signal === "SIGKILL") process.kill(history.at(-1).pid, signal);
    await server.stop(signal);
    round.isOver = true;
    await Promise.all(clients);
  }

  const rows = await project.sql("select list, balance from keys order by id");
  const final = rows.map(({ list, balance }) => [list, balance]);
  const stored = new Set(final.flatMap(([list]) => namesIn(list)));
  expect([...stored]).toEqual(expect.arrayContaining(["cli0", "cli1"]));
  for (const name of stored) {
    const { from, to, fails } = sent.get(name);
    const counts = final.map(([list]) => namesIn(list).filter((each) => each === name).length);
    expect([counts, fails ?? false]).toEqual([
      KEYS.map((key) => +(key === from || key === to)),
      false,
    ]);
  }
  for (const { seen, name } of [...history, { seen: final }]) {
    for (const [key, [list, balance]] of seen.entries()) {
      const moves = namesIn(list).map((each) => (sent.get(each).from === key ? -7 : 7));
      expect(balance).toBe(moves.reduce((sum, move) => sum + move, 100));
      const isWritten = name && [sent.get(name).from, sent.get(name).to].includes(key);
      expect(final[key][0].startsWith(isWritten ? `${list}${name} ` : list)).toBe(true);
    }
    expect(seen.reduce((sum, [, balance]) => sum + balance, 0)).toBe(300);
  }
  // One order explains all that was seen, and it agrees with the clock.
  const ordered = history
    .map((each) => ({ ...each, rank: rankOf(each.seen) + (each.name ? 0.5 : 0) }))
    .sort((a, b) => a.rank - b.rank || a.began - b.began);
  let latestBegan = -1;
  for (const [at, { seen, name, rank, began, ended }] of ordered.entries()) {
    const before = ordered[at - 1] ?? { seen, rank: -1 };
    expect(KEYS.every((key) => seen[key][0].startsWith(before.seen[key][0]))).toBe(true);
    if (name) expect(rank).toBeGreaterThan(before.rank);
    expect(ended).toBeGreaterThan(latestBegan);
    latestBegan = Math.max(latestBegan, began);
  }
});
