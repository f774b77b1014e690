// Puts a server under load, with wrk if it is installed and otherwise with autocannon.
import { execFile, spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const CONNECTIONS = 32;
export const GENERATOR: "wrk" | "autocannon" = spawnSync("wrk", ["-v"]).error
  ? "autocannon"
  : "wrk";

export interface Load {
  readonly url: string;
  /** Such as "GET /items/1". Each connection goes round them. */
  readonly requests: readonly string[];
  readonly seconds: number;
}

export interface Served {
  readonly count: number;
  readonly seconds: number;
}

/** Throws if any request fails, since a fast error is no result. */
export async function generate(load: Load): Promise<Served> {
  const { failed, ...served } = await (GENERATOR === "wrk" ? withWrk : withAutocannon)(load);
  if (failed > 0 || served.count === 0) {
    throw new Error(`${load.requests[0]} on ${load.url}: ${failed} of ${served.count} failed`);
  }
  return served;
}

async function withWrk({ url, requests, seconds }: Load): Promise<Served & { failed: number }> {
  const script = fileURLToPath(new URL("./load.lua", import.meta.url));
  const flags = ["-t1", `-c${CONNECTIONS}`, `-d${seconds}s`, "--timeout", "10s", "-s", script];
  const { stdout } = await promisify(execFile)("wrk", [...flags, url, "--", ...requests]);
  return JSON.parse(stdout.slice(stdout.lastIndexOf("{")));
}

async function withAutocannon({
  url,
  requests,
  seconds,
}: Load): Promise<Served & { failed: number }> {
  const { default: autocannon } = await import("autocannon");
  const result = await autocannon({
    url,
    requests: requests.map((line) => line.split(" ")).map(([method, path]) => ({ method, path })),
    connections: CONNECTIONS,
    duration: seconds,
  });
  const failed = result.non2xx + result.errors;
  return { count: result.requests.total, seconds: result.duration, failed };
}
