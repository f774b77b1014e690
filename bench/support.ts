import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { OFFLINE } from "../test/support/offline.js";

export const REPO: string = fileURLToPath(new URL("..", import.meta.url));
export const FLING: string = join(REPO, "bin/fling.js");
export const WRANGLER: string = join(REPO, "node_modules/wrangler/bin/wrangler.js");

/** A temporary project made of a folder in bench/apps. It is removed at exit. */
export function scratchProject(app?: string): string {
  const root = mkdtempSync(join(tmpdir(), "flingkit-bench-"));
  process.on("exit", () => rmSync(root, { recursive: true, force: true }));
  if (app) cpSync(join(REPO, "bench/apps", app), root, { recursive: true });
  writeFileSync(join(root, "package.json"), '{ "name": "bench", "type": "module" }');
  mkdirSync(join(root, "node_modules"));
  symlinkSync(REPO, join(root, "node_modules/flingkit"));
  for (const name of ["@hono", "better-sqlite3", "drizzle-orm", "hono", "plainjob", "tsx", "zod"]) {
    symlinkSync(join(REPO, "node_modules", name), join(root, "node_modules", name));
  }
  return root;
}

/** The names given on the command line, or all if there are none. */
export function chosen<Name extends string>(named: string[], all: readonly Name[]): Name[] {
  const unknown = named.find((name) => !all.includes(name as Name));
  if (unknown) throw new Error(`There is no "${unknown}". Choose from ${all.join(", ")}.`);
  return named.length > 0 ? (named as Name[]) : [...all];
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

/** The CPU time that a process's threads have used. NaN except on Linux. */
export function cpuMilliseconds(pid: number | undefined): number {
  const threads = `/proc/${pid}/task`;
  if (!existsSync(threads)) return Number.NaN;
  return readdirSync(threads)
    .map((thread) => Number.parseInt(readFileSync(`${threads}/${thread}/schedstat`, "utf8"), 10))
    .reduce((sum, nanoseconds) => sum + nanoseconds / 1e6, 0);
}

/** Measures each rival once a round, so that a busy spell falls on all of them. Gives medians. */
export async function inTurns<Name extends string>(
  rounds: number,
  rivals: Record<Name, () => number | Promise<number>>,
): Promise<Record<Name, number>> {
  const entries = Object.entries<() => number | Promise<number>>(rivals);
  const samples = entries.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, [, measure]] of entries.entries()) samples[at]?.push(await measure());
  }
  const medians = entries.map(([name], at) => [name, median(samples[at] ?? [])]);
  return Object.fromEntries(medians) as Record<Name, number>;
}

export async function milliseconds(work: () => unknown): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

export interface Comparison {
  work: string;
  unit: string;
  ours: number;
  rival?: [name: string, value: number];
}

export function report({ work, unit, ours, rival }: Comparison): void {
  const figure = (value: number): string =>
    `${Number(value.toPrecision(3)).toLocaleString("en-US")} ${unit}`;
  const parts = [work.padEnd(46), figure(ours).padStart(14)];
  if (rival) {
    const ratio = ours / rival[1];
    parts.push(`${ratio.toFixed(2).padStart(6)}x ${rival[0]} (${figure(rival[1])})`);
  }
  console.log(parts.join("  "));
}

export interface Server {
  readonly url: string;
  readonly child: ChildProcess;
  stop(): Promise<void>;
}

/** Starts Node with these arguments, where PORT stands for a free loopback port. */
export async function launch(cwd: string, args: string[]): Promise<Server> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as { port: number };
  await once(probe.close(), "close");

  const child = spawn(
    process.execPath,
    args.map((arg) => (arg === "PORT" ? String(port) : arg)),
    {
      cwd,
      env: { ...process.env, ...OFFLINE },
      stdio: "ignore",
    },
  );
  const kill = (): boolean => child.kill();
  process.on("exit", kill);
  const exited = once(child, "exit");
  return {
    url: `http://127.0.0.1:${port}`,
    child,
    async stop() {
      kill();
      process.off("exit", kill);
      await exited;
    },
  };
}

/** The answer to a request, which must succeed. */
export async function send(
  url: string,
  method = "GET",
  body?: string,
): Promise<{ text: string; headers: Headers }> {
  const response = await fetch(url, { method, body });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${url}: ${response.status} ${text}`);
  return { text, headers: response.headers };
}

/** Waits, for at most a minute, until a URL answers with this text in its body. */
export async function answers(url: string, text = ""): Promise<void> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(10)) {
    const body = await fetch(url, {
      headers: { connection: "close" },
      signal: AbortSignal.timeout(20_000),
    })
      .then((response) => (response.ok ? response.text() : undefined))
      .catch(() => undefined);
    if (body?.includes(text)) return;
  }
  throw new Error(`${url} never answered with "${text}"`);
}

export const flingArgs = (command: "start" | "dev"): string[] => [
  FLING,
  command,
  "--host",
  "127.0.0.1",
  "--port",
  "PORT",
];
export const WRANGLER_DEV: string[] = [
  WRANGLER,
  "dev",
  "--ip",
  "127.0.0.1",
  "--port",
  "PORT",
  "--inspector-port",
  "0",
];
