// Two minutes of mixed load on one server. Memory and open files should stay level. Linux only.
import { readdirSync, readFileSync } from "node:fs";
import autocannon from "autocannon";
import { answers, flingArgs, launch, scratchProject } from "./support.js";

const ROUNDS = 8;
const SECONDS = 15;

const server = await launch(scratchProject("items"), flingArgs("start"));
await answers(`${server.url}/fill/10000`);
await answers(`${server.url}/put/1`);
const requests = ["db", "orm", "write", "put", "get"].flatMap((route) =>
  [1, 5000, 10_000].map((id) => ({ path: `/${route}/${id}` })),
);

console.log("\nSoak");
let total = 0;
for (let round = 1; round <= ROUNDS; round++) {
  const result = await autocannon({
    url: server.url,
    requests,
    connections: 32,
    duration: SECONDS,
  });
  if (result.non2xx + result.errors > 0) throw new Error("Requests failed during the soak");
  total += result.requests.total;
  await new Promise((resolve) => setTimeout(resolve, 300));
  const status = readFileSync(`/proc/${server.child.pid}/status`, "utf8");
  const megabytes = Math.round(Number(/VmRSS:\s+(\d+)/.exec(status)?.[1]) / 1024);
  const files = readdirSync(`/proc/${server.child.pid}/fd`).length;
  console.log(
    `${String(round * SECONDS).padStart(4)} s  ${String(total).padStart(8)} requests  ${megabytes} MiB resident  ${files} open files`,
  );
}
await server.stop();
