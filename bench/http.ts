// Requests a second over loopback, from 32 connections. The load generator takes a core of its own.
import autocannon from "autocannon";
import {
  answers,
  flingArgs,
  inTurns,
  launch,
  report,
  type Server,
  scratchProject,
  WRANGLER_DEV,
} from "./support.js";

const SECONDS = 2;
const ROUNDS = 9;

const root = scratchProject("items");
const [ours, byHand, wrangler] = (await Promise.all(
  [flingArgs("start"), ["--import", "tsx", "rivals/node.ts", "PORT"], WRANGLER_DEV].map((args) =>
    launch(root, args),
  ),
)) as [Server, Server, Server];

function load({ url }: Server, route: string, rows: number): () => Promise<number> {
  // The keys are spread over the whole table.
  const requests = Array.from({ length: 200 }, (_, at) => ({
    path: `/${route}/${1 + ((at * 104_729) % rows)}`,
  }));
  return async () => {
    const result = await autocannon({ url, requests, connections: 32, duration: SECONDS });
    if (result.non2xx + result.errors > 0) throw new Error(`${url}/${route} failed under load`);
    return result.requests.total / result.duration;
  };
}

for (const rows of [10_000, 100_000]) {
  console.log(`\nHTTP, ${rows.toLocaleString("en-US")} rows`);
  for (const { url } of [ours, byHand, wrangler]) await answers(`${url}/fill/${rows}`);
  const unit = "req/s";
  const reads = await inTurns(ROUNDS, {
    db: load(ours, "db", rows),
    bare: load(byHand, "db", rows),
    orm: load(ours, "orm", rows),
    drizzle: load(byHand, "orm", rows),
    wrangler: load(wrangler, "orm", rows),
  });
  report({
    work: "One row by key through db",
    unit,
    ours: reads.db,
    rival: ["bare Hono", reads.bare],
    goal: { atLeast: 0.85 },
  });
  const work = "One row by key through createOrm";
  report({
    work,
    unit,
    ours: reads.orm,
    rival: ["Hono with Drizzle", reads.drizzle],
    goal: { atLeast: 1.2 },
  });
  report({
    work,
    unit,
    ours: reads.orm,
    rival: ["wrangler dev", reads.wrangler],
    goal: { atLeast: 25 },
  });

  const rest = await inTurns(3, {
    write: load(ours, "write", rows),
    bare: load(byHand, "write", rows),
    put: load(ours, "put", rows),
    get: load(ours, "get", rows),
  });
  report({
    work: "Concurrent writes, each synced",
    unit,
    ours: rest.write,
    rival: ["bare Hono", rest.bare],
  });
  report({ work: "Put a 1 KiB object, synced", unit, ours: rest.put });
  report({ work: "Get a 1 KiB object", unit, ours: rest.get });
}
await Promise.all([ours, byHand, wrangler].map((server) => server.stop()));
