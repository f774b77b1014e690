// Two minutes of mixed load on one server. Memory and open files should stay level. Linux only.
import { readdirSync, readFileSync } from "node:fs";
import { generate } from "./load.js";
import { answers, flingArgs, launch, scratchProject } from "./support.js";

const ROUNDS = 8;
const SECONDS = 15;

const server = await launch(scratchProject("items"), flingArgs("start"));
await answers(`${server.url}/fill/10000`);
const requests = ["GET /db", "GET /orm", "POST /insert", "POST /put", "GET /get"].flatMap((route) =>
  [1, 5000, 10_000].map((id) => `${route}/${id}`),
);

console.log("\nSoak");
let total = 0;
for (let round = 1; round <= ROUNDS; round++) {
  total += (await generate({ url: server.url, requests, seconds: SECONDS })).count;
  await new Promise((resolve) => setTimeout(resolve, 300));
  const status = readFileSync(`/proc/${server.child.pid}/status`, "utf8");
  const megabytes = Math.round(Number(/VmRSS:\s+(\d+)/.exec(status)?.[1]) / 1024);
  const files = readdirSync(`/proc/${server.child.pid}/fd`).length;
  console.log(
    `${String(round * SECONDS).padStart(4)} s  ${String(total).padStart(8)} requests  ${megabytes} MiB resident  ${files} open files`,
  );
}
await server.stop();
