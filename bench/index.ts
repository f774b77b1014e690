// Runs the benchmarks named on the command line, or all of them, each in a process of its own.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { chosen } from "./support.js";

const ALL = [
  "http",
  "concurrency",
  "workerd",
  "queries",
  "search",
  "startup",
  "bundle",
  "storage",
  "tasks",
  "backup",
  "migrations",
  "test-kit",
  "dashboard",
  "soak",
];
const names = chosen(process.argv.slice(2), ALL);

console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0]?.model}`);
for (const name of names) {
  const script = fileURLToPath(new URL(`./${name}.ts`, import.meta.url));
  execFileSync(process.execPath, ["--import", "tsx", script], { stdio: "inherit" });
}
