// Tasks from enqueue to done, against plainjob. Both sync every commit.
import { execFileSync } from "node:child_process";
import { median, report, scratchProject } from "./support.js";

const ROUNDS = 3;

function run(script: string, ...args: string[]): Record<string, number> {
  const options = { cwd: scratchProject("tasks"), encoding: "utf8" } as const;
  return JSON.parse(execFileSync(process.execPath, ["--expose-gc", script, ...args], options));
}

const rounds = Array.from({ length: ROUNDS }, () => [run("ours.mjs"), run("rival.mjs")] as const);
const ours = (field: string): number => median(rounds.map(([each]) => Number(each[field])));
const rival = median(rounds.map(([, each]) => Number(each.rate)));
const full = run("ours.mjs", "1000000");

console.log("\nTasks");
report({
  work: "From enqueue to done, 32 callers",
  unit: "tasks/s",
  ours: ours("rate"),
  rival: ["plainjob", rival],
});
report({ work: "From the commit to the handler, idle", unit: "ms", ours: ours("startMs") });
report({ work: "CPU time of an idle server, each second", unit: "ms", ours: ours("idleMs") });
for (const [field, work, unit] of [
  ["rate", "With a million waiting", "tasks/s"],
  ["startMs", "  From the commit to the handler", "ms"],
  ["heapMb", "  Heap", "MB"],
] as const)
  report({ work, unit, ours: Number(full[field]), rival: ["with none", ours(field)] });
