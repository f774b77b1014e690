// Builds Workers and runs them in local workerd, whose process also plays D1, KV and the cache.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { Miniflare } from "miniflare";
import { WORKERD } from "../test/support/offline.js";
import { cpuMilliseconds, FLING } from "./support.js";

/** Wraps a Worker, so that /trips tells how often it has called D1 since it was last asked. */
const COUNTING = `
  import { env } from "cloudflare:workers";
  import worker from "./worker.js";
  let trips = 0;
  for (const [owner, names] of [[env.DB, ["batch", "exec"]], [env.DB.prepare(""), ["all", "first", "raw", "run"]]]) {
    const methods = Object.getPrototypeOf(owner);
    for (const name of names) {
      const method = methods[name];
      methods[name] = function (...args) { trips++; return method.apply(this, args); };
    }
  }
  export default {
    fetch(request, ...rest) {
      if (!request.url.endsWith("/trips")) return worker.fetch(request, ...rest);
      const answer = Response.json(trips);
      trips = 0;
      return answer;
    },
  };`;

export function buildOurs(root: string): string {
  execFileSync(process.execPath, [FLING, "build"], { cwd: root, stdio: "ignore" });
  return readFileSync(join(root, ".fling/build/worker.js"), "utf8");
}

/** As wrangler builds by default. */
export function buildRival(entry: string): string {
  const { outputFiles } = buildSync({
    entryPoints: [entry],
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    keepNames: true,
    write: false,
  });
  return outputFiles[0]?.text ?? "";
}

export interface Workerd {
  /** One for each script. */
  readonly urls: string[];
  /** The CPU time of the whole process so far, in milliseconds. */
  cpu(): number;
  stop(): Promise<void>;
}

/** Gives each script an isolate of its own. They share one database and one namespace. */
export async function boot(scripts: readonly string[]): Promise<Workerd> {
  const others = children();
  const miniflare = new Miniflare({
    cf: false,
    workers: scripts.map((contents, at) => ({
      ...WORKERD,
      name: `worker${at}`,
      modulesRoot: "/",
      modules: [
        { type: "ESModule", path: "/main.js", contents: COUNTING },
        { type: "ESModule", path: "/worker.js", contents },
      ],
      d1Databases: ["DB"],
      kvNamespaces: ["KV"],
      unsafeDirectSockets: [{ host: "127.0.0.1" }],
    })),
  });
  const urls = await Promise.all(
    scripts.map((_, at) => miniflare.unsafeGetDirectURL(`worker${at}`)),
  );
  const pid = children().find((each) => !others.includes(each));
  return {
    urls: urls.map(({ origin }) => origin),
    cpu: () => cpuMilliseconds(pid),
    stop: () => miniflare.dispose(),
  };
}

function children(): number[] {
  const path = `/proc/${process.pid}/task/${process.pid}/children`;
  return process.platform === "linux" ? readFileSync(path, "utf8").split(" ").map(Number) : [];
}
