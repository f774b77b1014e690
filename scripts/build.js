// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work on a
// fresh clone. With --force it always builds. --tests adds what `npm test` needs, and --stacks the
// libraries of test/stacks.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { provideNode24 } from "./node24.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const force = process.argv.includes("--force");
const STAMP = "dist/.built";

// Output goes to stderr, since `npm pack --json` owns stdout.
const run = (command, env = {}) =>
  execSync(command, { stdio: ["ignore", 2, 2], env: { ...process.env, ...env } });
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm runs `prepare` at the end of the install below, while this script is waiting for it.
if (process.env.FLINGKIT_INSTALLING) process.exit(0);

if (!existsSync("node_modules/typescript")) {
  // `npm pack --dry-run` and a global install pass their flags down through the environment.
  run("npm ci --include=dev --no-dry-run --no-global", { FLINGKIT_INSTALLING: "1" });
}

function installIn(folder) {
  const installed = modified(`${folder}/node_modules/.package-lock.json`);
  if (modified(`${folder}/package-lock.json`) > installed) {
    run(`npm ci --prefix ${folder} --loglevel error`);
  }
}

if (process.argv.includes("--tests")) {
  provideNode24();
  installIn("test/node24");
}

if (process.argv.includes("--stacks")) {
  installIn("test/stacks");
  // An app has one copy of each, so the stacks' libraries must find the repository's.
  for (const name of ["hono", "zod", "drizzle-orm"]) {
    rmSync(`test/stacks/node_modules/${name}`, { recursive: true, force: true });
  }
}

const inputs = [
  "tsconfig.json",
  "src",
  ...readdirSync("src", { recursive: true }).map((file) => join("src", file)),
];
if (force || inputs.some((path) => modified(path) > modified(STAMP))) {
  rmSync("dist", { recursive: true, force: true });
  run(`"${process.execPath}" node_modules/typescript/bin/tsc -p tsconfig.json`);
  writeFileSync(STAMP, "");
}
