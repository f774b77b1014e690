import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, vi } from "vitest";
import { canRunInProcess, runInProcess } from "./in-process.js";
import { OFFLINE } from "./offline.js";

export const REPO = fileURLToPath(new URL("../..", import.meta.url));
const LINKED = [
  "drizzle-kit",
  "drizzle-orm",
  "drizzle-zod",
  "hono",
  "tsx",
  "vitest",
  "zod",
  "@resvg",
  "@types",
];

type Files = Record<string, string | Uint8Array>;

export interface RunOptions {
  env?: Record<string, string | undefined>;
  input?: string | Uint8Array;
  /** Relative to the project. */
  cwd?: string;
}

const cleanUps: (() => unknown)[] = [];
afterAll(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** Runs when the test file ends, latest first. */
export function atEnd(cleanUp: () => unknown) {
  cleanUps.push(cleanUp);
}

export function tempFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "flingkit-test-")));
  atEnd(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** Retries an assertion until it holds. */
export function eventually<T>(assertion: () => T | Promise<T>) {
  return vi.waitFor(assertion, { timeout: 60_000, interval: 25 });
}

function environmentWith(changes: RunOptions["env"]) {
  const unset = { FLING_DIR: undefined, PORT: undefined, NODE_ENV: undefined };
  const all = Object.entries({ ...process.env, ...OFFLINE, ...unset, ...changes });
  return Object.fromEntries(all.filter(([, value]) => value !== undefined));
}

/** A process that a test started. It is killed when the file ends. */
export class Running {
  stderr = "";
  url = "";
  readonly child: ChildProcess;
  readonly exited: Promise<number | string>;
  readonly #chunks: Buffer[] = [];

  constructor(child: ChildProcess) {
    this.child = child;
    child.stdout?.on("data", (chunk) => this.#chunks.push(chunk));
    child.stderr?.setEncoding("utf8").on("data", (text) => {
      this.stderr += text;
    });
    this.exited = once(child, "close").then(([code, signal]) => code ?? signal);
    atEnd(() => this.stop("SIGKILL"));
  }

  get bytes() {
    return Buffer.concat(this.#chunks);
  }

  get stdout() {
    return this.bytes.toString();
  }

  /** Waits until stderr or stdout matches, and fails as soon as the process ends without it. */
  async waitFor(pattern: RegExp) {
    const find = () => pattern.exec(this.stderr) ?? pattern.exec(this.stdout);
    let ended = false;
    void this.exited.then(() => {
      ended = true;
    });
    await vi.waitUntil(() => find() || ended, { timeout: 60_000, interval: 20 }).catch(() => {});
    const match = find();
    if (!match) throw new Error(`Never printed ${pattern}:\n${this.stderr}${this.stdout}`);
    return match;
  }

  fetch(path: string, init?: RequestInit) {
    return fetch(new URL(path, this.url), init);
  }

  stop(signal: NodeJS.Signals = "SIGTERM") {
    this.child.kill(signal);
    return this.exited;
  }
}

/** A user's project in a temporary folder, with this checkout linked in as flingkit. */
export class TestProject {
  readonly root = tempFolder();

  constructor(files: Files = {}, { linked = true } = {}) {
    mkdirSync(this.path("node_modules"));
    if (linked) this.link("flingkit", REPO);
    for (const name of linked ? LINKED : []) this.link(name);
    this.write({ "package.json": '{ "name": "test-app", "type": "module" }', ...files });
  }

  /** A copy of the example app. */
  static example() {
    const project = new TestProject();
    for (const name of [
      "example",
      "schema",
      "migrations",
      "fling.config.ts",
      "drizzle.config.ts",
    ]) {
      cpSync(join(REPO, name), project.path(name), { recursive: true });
    }
    return project;
  }

  path(...parts: string[]) {
    return join(this.root, ...parts);
  }

  link(name: string, target = join(REPO, "node_modules", name)) {
    symlinkSync(target, this.path("node_modules", name), "junction");
  }

  write(files: Files) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(this.path(name), content);
    }
  }

  read(name: string) {
    return readFileSync(this.path(name), "utf8");
  }

  /** Starts a program, and leaves it running. */
  spawn(program: string, args: string[], { env, input, cwd = "." }: RunOptions = {}) {
    const child = spawn(program, args, { cwd: this.path(cwd), env: environmentWith(env) });
    child.stdin.on("error", () => {}).end(input);
    return new Running(child);
  }

  spawnFling(args: string[], options?: RunOptions) {
    return this.spawn(process.execPath, [join(REPO, "bin/fling.js"), ...args], options);
  }

  /** Runs a `fling` command to its end, in this process if it can. */
  fling(args: string[], options: RunOptions = {}) {
    if (!canRunInProcess(args)) return finished(this.spawnFling(args, options));
    const { env, input, cwd = "." } = options;
    return runInProcess(args, { cwd: this.path(cwd), env: environmentWith(env), input });
  }

  /** Runs a script as `tsx script.ts` does. */
  tsx(script: string, options?: RunOptions) {
    return finished(this.spawn(process.execPath, ["--import", "tsx", script], options));
  }

  drizzleKit(args: string[]) {
    const bin = join(REPO, "node_modules/drizzle-kit/bin.cjs");
    return finished(this.spawn(process.execPath, [bin, ...args]));
  }

  /** Starts `fling start` or `fling dev` on a free loopback port, and waits until it listens. */
  async serve(command: "start" | "dev" = "start", options?: RunOptions) {
    const server = this.spawnFling([command, "--port", "0", "--host", "127.0.0.1"], options);
    server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
    return server;
  }

  /** Runs SQL on the project's database, in this process, and gives its last statement's rows. */
  async sql(script: string) {
    const { openDatabase } = await import("../../dist/platforms/node/open-database.js");
    const database = openDatabase(this.path(".fling/data/local.db"));
    try {
      return (await database.prepare(script).all()).results;
    } finally {
      database.close();
    }
  }
}

export async function finished(running: Running) {
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr, bytes: running.bytes };
}
