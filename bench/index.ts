// Runs the benchmarks named on the command line, or all of them, each in a process of its own.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";

const ALL = [
  "http",
  "queries",
  "startup",
  "bundle",
  "storage",
  "backup",
  "test-kit",
  "dashboard",
  "soak",
];
const named = process.argv.slice(2);
const unknown = named.find((name) => !ALL.includes(name));
if (unknown) throw new Error(`There is no benchmark "${unknown}". Choose from ${ALL.join(", ")}.`);

console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0]?.model}`);
for (const name of named.length > 0 ? named : ALL) {
  const script = fileURLToPath(new URL(`./${name}.ts`, import.meta.url));
  execFileSync(process.execPath, ["--import", "tsx", script], { stdio: "inherit" });
}
