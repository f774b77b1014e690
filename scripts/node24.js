// The newest wrangler, miniflare and better-sqlite3 need a newer Node than the package does.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const FOLDER = fileURLToPath(new URL("../test/node24/runtime", import.meta.url));

function isNode24(path) {
  const { stdout } = spawnSync(path, ["-p", "process.versions.node"], { encoding: "utf8" });
  return Number.parseInt(stdout, 10) >= 24;
}

/** The path of Node 24 or later, if there is one. */
export function findNode24() {
  const named = process.env.NODE_24_PATH;
  if (!named) return [process.execPath, `${FOLDER}/bin/node`].find(isNode24);
  if (isNode24(named)) return named;
  throw new Error(`NODE_24_PATH is ${named}, which is not Node 24 or later. Correct or unset it.`);
}

/** Finds Node 24, or installs conda-forge's build. If it can do neither, it says so. */
export function provideNode24() {
  if (findNode24()) return;
  const create = ["create", "--yes", "--quiet", "--prefix", FOLDER];
  const source = ["--override-channels", "--channel", "conda-forge", "nodejs=24"];
  spawnSync("micromamba", [...create, ...source], { stdio: ["ignore", 2, 2] });
  if (findNode24()) return;
  console.error(
    "The tests that need Node 24 cannot run: micromamba is missing or could not install it. " +
      "Install micromamba, or set NODE_24_PATH to the node program of Node 24.",
  );
}
