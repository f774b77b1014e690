// Requests a second over loopback, and the server's CPU time for each, against a hand-wired app.
// Name routes to run only those: tsx bench/http.ts insert kv --rounds 1 --seconds 2
// With --profile FOLDER, both servers leave a CPU profile there.
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { CONNECTIONS, GENERATOR, generate } from "./load.js";
import { requireSameWork } from "./same-work.js";
import {
  answers,
  chosen,
  cpuMilliseconds,
  flingArgs,
  launch,
  median,
  report,
  type Server,
  scratchProject,
  send,
} from "./support.js";

const ROWS = 10_000;
const ROUTES = {
  db: ["GET", "One row through db"],
  gathering: ["GET", "The same, if the rival gathers requests"],
  orm: ["GET", "One row through the ORM"],
  relation: ["GET", "findFirst with a relation"],
  insert: ["POST", "One insert"],
  transaction: ["POST", "A transaction: a parent, then its child"],
  put: ["POST", "Put a 1 KiB object"],
  get: ["GET", "Get a 1 KiB object"],
  kv: ["POST", "Put a 1 KiB value in KV"],
} as const;
/** Spread over the whole table. */
const KEYS = Array.from({ length: 200 }, (_, at) => 1 + ((at * 104_729) % ROWS));

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "1" },
    profile: { type: "string" },
  },
});
if (![flags.rounds, flags.seconds].every((count) => /^[1-9]\d*$/.test(count))) {
  throw new Error("--rounds and --seconds take a whole number above 0.");
}
const routes = chosen(positionals, Object.keys(ROUTES) as (keyof typeof ROUTES)[]);

const profiling = flags.profile ? ["--cpu-prof", "--cpu-prof-dir", resolve(flags.profile)] : [];
const ours = await launch(scratchProject("items"), [...profiling, ...flingArgs("start")]);
await answers(`${ours.url}/fill/${ROWS}`);

async function launchRival(...flags: string[]): Promise<Server> {
  const server = await launch(scratchProject("items"), [
    ...profiling,
    "--import",
    "tsx",
    "rivals/node.ts",
    "PORT",
    ...flags,
  ]);
  await answers(`${server.url}/fill/${ROWS}`);
  return server;
}

const plain = await launchRival();

interface Sample {
  rate: number;
  cpu: number;
}

async function measure(server: Server, requests: string[]): Promise<Sample> {
  const before = cpuMilliseconds(server.child.pid);
  const { count, seconds } = await generate({
    url: server.url,
    requests,
    seconds: Number(flags.seconds),
  });
  return {
    rate: count / seconds,
    cpu: ((cpuMilliseconds(server.child.pid) - before) * 1000) / count,
  };
}

console.log(`\nHTTP, from ${GENERATOR} with ${CONNECTIONS} connections`);
for (const name of routes) {
  const [method, work] = ROUTES[name];
  const [route, byHand] =
    name === "gathering" ? ["db", await launchRival("--gathering")] : [name, plain];
  if (route === "get") {
    for (const { url } of [ours, byHand]) {
      await Promise.all(KEYS.map((key) => send(`${url}/put/${key}`, "POST")));
    }
  }
  await requireSameWork(route, ours.url, byHand.url);
  const requests = KEYS.map((key) => `${method} /${route}/${key}`);
  const rounds: [Sample, Sample][] = [];
  while (rounds.length <= Number(flags.rounds)) {
    rounds.push([await measure(ours, requests), await measure(byHand, requests)]);
  }
  // The first round only warms the compiler up.
  const typical = (side: 0 | 1, field: keyof Sample): number =>
    median(rounds.slice(1).map((round) => round[side][field]));
  report({ work, unit: "req/s", ours: typical(0, "rate"), rival: ["by hand", typical(1, "rate")] });
  report({
    work: "  CPU time for each",
    unit: "µs",
    ours: typical(0, "cpu"),
    rival: ["by hand", typical(1, "cpu")],
  });
  if (byHand !== plain) await byHand.stop();
}
await Promise.all([ours.stop(), plain.stop()]);
