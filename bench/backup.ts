// Prints how backup and restore scale with the size of the database and the number of objects.
// Name cases to run only those: tsx bench/backup.ts "100 MB of rows"
import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { loadProject } from "../dist/core/project/project.js";
import { NodePlatform } from "../dist/platforms/node/platform.js";
import { chosen, FLING, scratchProject } from "./support.js";

type Fill = (platform: NodePlatform) => unknown;

/** The command reports on itself, through a descriptor of its own. */
const METER = `data:text/javascript,import { writeSync } from "node:fs";
  process.on("exit", () => writeSync(3, JSON.stringify(process.resourceUsage())));`;

function rows(count: number, value: string): Fill {
  return ({ connection }) =>
    connection.exec(
      `CREATE TABLE items (id INTEGER PRIMARY KEY, owner INTEGER, body);
       WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT ${count})
       INSERT INTO items SELECT i, i % 1000, ${value} FROM n;
       CREATE INDEX by_owner ON items (owner)`,
    );
}

function objects(count: number, size: number): Fill {
  return async ({ BUCKET }) => {
    const content = randomBytes(size);
    for (let n = 0; n < count; n++) await BUCKET.put(`files/${n}`, content);
  };
}

const CASES: Record<string, Fill> = {
  "100 MB of rows": rows(200_000, "hex(randomblob(240))"),
  "1 GB of rows": rows(2_000_000, "hex(randomblob(240))"),
  "100 MB of blobs": rows(12, "randomblob(8 << 20)"),
  "1 GB of objects": objects(100, 10_000_000),
  "10,000 objects": objects(10_000, 1024),
  "100,000 objects": objects(100_000, 1024),
  "200 MB of KV values": async ({ KV }) => {
    for (let n = 0; n < 8; n++) await KV.put(`value ${n}`, randomBytes(25_000_000));
  },
};

function measure(cwd: string, stateDir: string, args: string[]): string {
  const started = performance.now();
  const { status, stderr, output } = spawnSync(
    process.execPath,
    ["--import", METER, FLING, ...args],
    {
      cwd,
      env: { ...process.env, FLING_DIR: stateDir },
      stdio: ["ignore", "ignore", "pipe", "pipe"],
    },
  );
  if (status !== 0) throw new Error(String(stderr));
  const elapsed = ((performance.now() - started) / 1000).toFixed(1);
  const usage = JSON.parse(String(output[3])) as NodeJS.ResourceUsage;
  const cpu = ((usage.userCPUTime + usage.systemCPUTime) / 1e6).toFixed(1);
  return `${cpu} s of CPU, ${elapsed} s elapsed, ${Math.round((usage.maxRSS * 1024) / 1e6)} MB`;
}

const named = chosen(process.argv.slice(2), Object.keys(CASES));
for (const [name, fill] of Object.entries(CASES)) {
  if (!named.includes(name)) continue;
  const root = scratchProject();
  const platform = new NodePlatform(loadProject(root), { durable: false });
  await fill(platform);
  platform.close();
  const steps: [step: string, stateDir: string, args: string[]][] = [
    ["backup", ".fling", ["backup", "app.tar"]],
    ["verify", ".fling", ["backup", "--verify", "app.tar"]],
    ["restore to an empty folder", "other", ["restore", "app.tar", "--yes", "--no-undo"]],
    ["restore over the same data", "other", ["restore", "app.tar", "--yes", "--no-undo"]],
  ];
  if (/rows|blobs/.test(name)) steps.push(["export", ".fling", ["db", "export", "dump.sql"]]);
  for (const [step, stateDir, args] of steps) {
    console.log(`${name}: ${step}`.padEnd(48), measure(root, stateDir, args));
  }
  rmSync(root, { recursive: true });
}
