// What other requests feel of a slow query, and what a second worker adds.
import { setTimeout as sleep } from "node:timers/promises";
import { generate } from "./load.js";
import {
  answers,
  flingArgs,
  inTurns,
  launch,
  milliseconds,
  report,
  type Server,
  scratchProject,
  send,
} from "./support.js";

async function start(...flags: string[]): Promise<Server> {
  const server = await launch(scratchProject("busy"), [...flingArgs("start"), ...flags]);
  await answers(`${server.url}/row`);
  return server;
}

const single = await start();
const timeOf = (path: string): Promise<number> => milliseconds(() => send(single.url + path));

console.log("\nSlow queries");
const { trip, row } = await inTurns(500, {
  trip: () => timeOf("/trip"),
  row: () => timeOf("/row"),
});
report({
  work: "A request that uses a child process",
  unit: "ms",
  ours: trip,
  rival: ["without", row],
});

for (const kind of ["read", "write"]) {
  let isRunning = true;
  const slow = timeOf(`/slow/${kind}`).finally(() => {
    isRunning = false;
  });
  let longest = 0;
  for (; isRunning; await sleep(5)) longest = Math.max(longest, await timeOf("/row"));
  report({ work: `A slow ${kind}`, unit: "ms", ours: await slow });
  report({ work: "  The slowest other request meanwhile", unit: "ms", ours: longest });
}

console.log("\nTwo workers");
const pair = await start("--workers", "2");
for (const [path, work] of [
  ["/hash", "Hash a password"],
  ["/row", "One row through db"],
] as const) {
  const rateOf = async ({ url }: Server): Promise<number> => {
    const { count, seconds } = await generate({ url, requests: [`GET ${path}`], seconds: 2 });
    return count / seconds;
  };
  const { one, two } = await inTurns(5, { one: () => rateOf(single), two: () => rateOf(pair) });
  report({ work, unit: "req/s", ours: two, rival: ["one worker", one] });
}
await Promise.all([single.stop(), pair.stop()]);
