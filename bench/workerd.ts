// In local workerd: the ORM against stock Drizzle, round trips to D1, cold starts and cache hits.
// Name parts to run only those: tsx bench/workerd.ts cold
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { boot, buildOurs, buildRival, type Workerd } from "./miniflare.js";
import { requireSameWork } from "./same-work.js";
import {
  answers,
  chosen,
  cpuMilliseconds,
  flingArgs,
  inTurns,
  launch,
  median,
  milliseconds,
  report,
  scratchProject,
  send,
} from "./support.js";

const ROWS = 10_000;
const ROUTES = [
  ["GET", "db", "One row through db"],
  ["GET", "orm", "One row through the ORM"],
  ["GET", "relation", "findFirst with a relation"],
  ["POST", "insert", "One insert"],
] as const;
/** Isolates of each Worker in one process, for the cold starts. */
const COPIES = 9;

/** What it costs is workerd's and local D1's share of any cold start. */
const BARE = `export default {
  fetch: async (_, env) => Response.json(await env.DB.prepare("select * from items where id = 1").raw()),
}`;

/** A route for the blog that empties its table and leaves its caches alone. */
const UNPUBLISH = `app.post("/unpublish", async (c) => c.json(await db.exec("delete from posts")));`;

const root = scratchProject("items");
const ours = buildOurs(root);
const rival = buildRival(join(root, "rivals/worker.ts"));

/** For each of some requests in a row. */
async function cpuPerRequest(
  workerd: Workerd,
  count: number,
  url: string,
  method?: string,
): Promise<number> {
  const before = workerd.cpu();
  for (let n = 0; n < count; n++) await send(`${url}/${1 + ((n * 7919) % ROWS)}`, method);
  return (workerd.cpu() - before) / count;
}

async function tripsOf(origin: string, path: string, method?: string): Promise<number> {
  await send(`${origin}/trips`);
  await send(origin + path, method);
  return Number((await send(`${origin}/trips`)).text);
}

async function queries(): Promise<void> {
  const workerd = await boot([ours, rival]);
  const [here, there] = workerd.urls as [string, string];
  await send(`${here}/fill/${ROWS}`);
  console.log("\nworkerd: CPU time for a request, with local D1's");
  for (const [method, route, work] of ROUTES) {
    await requireSameWork(route, here, there);
    const cpu = await inTurns(5, {
      ours: () => cpuPerRequest(workerd, 50, `${here}/${route}`, method),
      theirs: () => cpuPerRequest(workerd, 50, `${there}/${route}`, method),
    });
    report({ work, unit: "ms", ours: cpu.ours, rival: ["by hand", cpu.theirs] });
  }
  const work = "A transaction: a parent, then its child";
  const first = await tripsOf(here, "/transaction/1", "POST");
  const { cpu } = await inTurns(5, {
    cpu: () => cpuPerRequest(workerd, 20, `${here}/transaction`, "POST"),
  });
  report({ work, unit: "ms", ours: cpu });
  report({ work: "  Round trips, the first time", unit: "", ours: first });
  report({
    work: "  Round trips after that",
    unit: "",
    ours: await tripsOf(here, "/transaction/1", "POST"),
  });
  await workerd.stop();
}

/** What one more isolate adds to the CPU time of workerd's start. */
async function cpuToStart(script: string): Promise<number> {
  const workerd = await boot(Array<string>(COPIES).fill(script));
  const cpu = workerd.cpu();
  await workerd.stop();
  return cpu / COPIES;
}

async function cold(): Promise<void> {
  console.log("\nworkerd: CPU time in a new isolate");
  const start = await inTurns(3, {
    bare: () => cpuToStart(BARE),
    ours: () => cpuToStart(ours),
    theirs: () => cpuToStart(rival),
  });
  reportBeyondBare("Loading the script", start);

  const scripts = Array.from({ length: COPIES }, () => [BARE, ours, rival]).flat();
  const workerd = await boot([ours, ours, ...scripts]);
  const [warm, counted, ...fresh] = workerd.urls as [string, string, ...string[]];
  // The database is migrated and local D1 is warm, as when a deployed app gains an isolate.
  await send(`${warm}/fill/${ROWS}`);
  await cpuPerRequest(workerd, 200, `${warm}/orm`);
  const first = () => cpuPerRequest(workerd, 1, `${fresh.shift()}/orm`);
  reportBeyondBare(
    "The first request, through the ORM",
    await inTurns(COPIES, { bare: first, ours: first, theirs: first }),
  );
  report({ work: "  Round trips", unit: "", ours: await tripsOf(counted, "/orm/1") });
  await workerd.stop();
}

function reportBeyondBare(work: string, cpu: Record<"bare" | "ours" | "theirs", number>): void {
  report({
    work,
    unit: "ms",
    ours: cpu.ours - cpu.bare,
    rival: ["by hand", cpu.theirs - cpu.bare],
  });
  report({ work: "  Less this, for a Worker of one query", unit: "ms", ours: cpu.bare });
}

/** By now the post is gone from the database, so only a cache can answer with it. */
async function requireHit(url: string): Promise<void> {
  if (!/A post|news/.test((await send(url)).text)) throw new Error(`${url} missed the cache`);
}

async function timeHits(runtime: string, origin: string, cpu: () => number): Promise<void> {
  await answers(`${origin}/posts`);
  await send(`${origin}/posts/news`, "PUT", "A post. ".repeat(500));
  const isHit = async () =>
    (await send(`${origin}/posts/news`)).headers.get("cf-cache-status") === "HIT";
  // The cache is filled after the response.
  for (let tries = 0; !(await isHit()); tries++)
    if (tries === 100) throw new Error("The post is never cached");
  await send(`${origin}/posts`);
  await send(`${origin}/unpublish`, "POST");
  for (const [store, path] of [
    ["the Cache API", "/posts/news"],
    ["KV", "/posts"],
  ]) {
    const times: number[] = [];
    const before = cpu();
    while (times.length < 300) times.push(await milliseconds(() => requireHit(origin + path)));
    report({ work: `A hit on ${store}, ${runtime}`, unit: "ms", ours: median(times) });
    report({ work: "  CPU time for each", unit: "ms", ours: (cpu() - before) / times.length });
  }
}

async function blog(): Promise<void> {
  console.log("\nThe cached blog: from the request to the end of the answer");
  const project = scratchProject("../../test/stacks/cached-blog");
  appendFileSync(join(project, "src/index.ts"), UNPUBLISH);
  const workerd = await boot([buildOurs(project)]);
  await timeHits("in workerd", workerd.urls[0] as string, workerd.cpu);
  await workerd.stop();
  const server = await launch(project, flingArgs("start"));
  await timeHits("on Node", server.url, () => cpuMilliseconds(server.child.pid));
  await server.stop();
}

const PARTS = { queries, cold, blog };
for (const name of chosen(process.argv.slice(2), Object.keys(PARTS) as (keyof typeof PARTS)[]))
  await PARTS[name]();
