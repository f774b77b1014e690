// From the command to the first response, and from a saved edit to the first changed response.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  answers,
  flingArgs,
  launch,
  median,
  milliseconds,
  report,
  scratchProject,
  WRANGLER_DEV,
} from "./support.js";

const ROUNDS = 5;
const root = scratchProject("items");

async function measure(args: string[], entry: string): Promise<{ start: number; edit: number }> {
  const path = join(root, entry);
  const source = readFileSync(path, "utf8");
  const started = performance.now();
  const server = await launch(root, args);
  await answers(`${server.url}/version`, "first");
  const start = performance.now() - started;

  // Time to think, in which both tools finish what they do in the background.
  await sleep(3000);
  const word = crypto.randomUUID();
  writeFileSync(path, source.replace("first", word));
  const edit = await milliseconds(() => answers(`${server.url}/version`, word));
  await server.stop();
  writeFileSync(path, source);
  return { start, edit };
}

const ours: { start: number; edit: number }[] = [];
const theirs: typeof ours = [];
for (let round = 0; round < ROUNDS; round++) {
  ours.push(await measure(flingArgs("dev"), "src/index.ts"));
  theirs.push(await measure(WRANGLER_DEV, "rivals/worker.ts"));
}

console.log("\nfling dev");
for (const [field, work] of [
  ["start", "To the first response"],
  ["edit", "After an edit"],
] as const) {
  const typical = (samples: typeof ours): number => median(samples.map((sample) => sample[field]));
  report({
    work,
    unit: "ms",
    ours: typical(ours),
    rival: ["wrangler dev", typical(theirs)],
  });
}
