// Prints how long the dashboard takes over a million rows and 100,000 objects.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { db, storage } from "flingkit";
import { loadProject } from "../dist/core/project/project.js";
import { connect } from "../dist/platforms/node/host.js";
import { median, scratchProject } from "./support.js";

const ROUNDS = 9;

/** Each page, and text that proves it showed what was asked for. */
const PAGES = [
  ["Any first page, which loads the dashboard", "/routes", "/api/notes"],
  ["Tables, counting a million rows", "/tables", "1,000,000"],
  ["First page of rows", "/tables/rows?table=events", "1–50 of"],
  ["Last page of rows", "/tables/rows?table=events&page=20000", "999,951–"],
  ["Sorted without an index", "/tables/rows?table=events&sort=score", "1–50 of"],
  ["Filtered, reading every row", "/tables/rows?table=events&value=user999999@", "1–1<"],
  ["Root of the bucket", "/files", "1 folder"],
  ["A folder of 100,000 objects", "/files?prefix=files/", "100 files"],
] as const;

async function seed(): Promise<void> {
  // Syncing 100,000 files would only make the set-up slow.
  const platform = connect(loadProject(), { durable: false });
  await db.exec(`
    create table events (id integer primary key, email text, score integer, note text);
    with recursive n(i) as (select 1 union all select i + 1 from n limit 1000000)
    insert into events select i, 'user' || i || '@example.com', i * 7919 % 100003, hex(randomblob(30)) from n`);
  for (let at = 0; at < 100_000; at += 50) {
    await Promise.all(Array.from({ length: 50 }, (_, n) => storage.put(`files/${at + n}.txt`, "")));
  }
  platform.close();
}

async function time(url: string, proof: string): Promise<number> {
  const started = performance.now();
  const html = await (await fetch(url)).text();
  if (!html.includes(proof)) throw new Error(`${url} does not show "${proof}"`);
  return Math.round(performance.now() - started);
}

async function measure(): Promise<void> {
  const dev = spawn(process.execPath, ["bin/fling.js", "dev", "--port", "0"]);
  const exited = once(dev, "exit");
  try {
    let base: string | undefined;
    for await (const line of createInterface(dev.stderr)) {
      base = /^Dashboard at (\S+)\/$/.exec(line)?.[1];
      if (base) break;
    }
    if (!base) throw new Error("fling dev did not start");
    for (const [name, path, proof] of PAGES) {
      const first = await time(base + path, proof);
      const later: number[] = [];
      while (later.length < ROUNDS) later.push(await time(base + path, proof));
      console.log(`${name}: ${first} ms, then ${median(later)} ms`);
    }
  } finally {
    dev.kill();
    await exited;
  }
}

process.env.FLING_DIR = join(scratchProject(), ".fling");
console.log("\nDashboard");
await seed();
await measure();
