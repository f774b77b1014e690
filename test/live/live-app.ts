import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type { ApiRequest } from "../../src/platforms/remote/api/client.js";
import { NotChecked } from "./check.js";
import type { Options } from "./options.js";
import { type Kind, pathOf } from "./resources.js";

const REPO = fileURLToPath(new URL("../..", import.meta.url));
/** These would lead the commands to another app's data or keys. */
const FOREIGN = /^(R2_|S3_|AWS_|FLING_(?!WORKER_URL$)|PROBE_KEY$|GREETING$)/;
const REQUEST_MS = 60_000;

export interface Command {
  readonly child: ChildProcessWithoutNullStreams;
  readonly output: { stdout: string; stderr: string };
  readonly ended: Promise<{ ok: boolean; stdout: string; stderr: string }>;
}

/** The throwaway app: its project in a temporary folder, and the ways to reach it once deployed. */
export class LiveApp {
  readonly name: string;
  readonly refused: ReadonlyMap<Kind, string>;
  readonly signal: AbortSignal;
  readonly isStandIn: boolean;
  url: string;
  readonly #options: Options;
  readonly #root = mkdtempSync(join(tmpdir(), "flingkit-live-"));
  /** The Worker is public, so it answers only requests that carry this. */
  readonly #key = crypto.randomUUID();
  readonly #commands: Command[] = [];
  readonly #paths = new Map<Kind, string | undefined>();

  constructor(
    name: string,
    options: Options,
    refused: ReadonlyMap<Kind, string>,
    signal: AbortSignal,
  ) {
    this.name = name;
    this.refused = refused;
    this.signal = signal;
    this.isStandIn = options.standInWorkerUrl !== undefined;
    this.url = options.standInWorkerUrl ?? "";
    this.#options = options;
    signal.addEventListener("abort", () => this.#stopCommands());

    cpSync(join(REPO, "test/live/app"), this.#root, { recursive: true });
    const modules = ["database"];
    if (!refused.has("KV namespace")) modules.push("kv");
    if (!refused.has("bucket"))
      modules.push("storage", ...(refused.has("queue") ? [] : ["events"]));
    this.write("src/features.ts", modules.map((each) => `import "./${each}.js";\n`).join(""));
    this.write("package.json", JSON.stringify({ name, type: "module" }));
    this.write(".fling/secrets", `PROBE_KEY=${this.#key}\nGREETING=from-the-laptop\n`);
    mkdirSync(join(this.#root, "node_modules"));
    for (const each of ["flingkit", "wrangler", "hono", "zod", "drizzle-orm"]) {
      const target = each === "flingkit" ? REPO : join(REPO, "node_modules", each);
      symlinkSync(target, join(this.#root, "node_modules", each), "junction");
    }
  }

  /** Whether a push has said that it made an API token for the bucket. */
  get hasToken(): boolean {
    return this.#commands.some(({ output }) => output.stderr.includes("Created S3 keys"));
  }

  write(file: string, text: string): void {
    mkdirSync(dirname(join(this.#root, file)), { recursive: true });
    writeFileSync(join(this.#root, file), text, { mode: 0o600 });
  }

  /** Starts a `fling` command in the project. */
  start(args: string[], input = ""): Command {
    this.signal.throwIfAborted();
    const env = Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !FOREIGN.test(name)),
    );
    const child = spawn(process.execPath, [join(REPO, "bin/fling.js"), ...args], {
      cwd: this.#root,
      env,
    });
    child.stdin.on("error", () => {}).end(input);
    const output = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream].setEncoding("utf8").on("data", (text: string) => {
        output[stream] += text;
      });
    }
    const ended = once(child, "close").then(([code]) => ({ ok: code === 0, ...output }));
    this.#commands.push({ child, output, ended });
    return { child, output, ended };
  }

  /** Runs a command that must succeed. */
  async fling(args: string[], input?: string): Promise<Command["output"]> {
    const { ok, ...output } = await this.start(args, input).ended;
    if (!ok) throw new Error(`\`fling ${args.join(" ")}\` failed: ${output.stderr}`);
    return output;
  }

  fetch(url: string, init?: RequestInit): Promise<Response> {
    const signal = AbortSignal.any([this.signal, AbortSignal.timeout(REQUEST_MS)]);
    return fetch(new URL(url, this.url), { ...init, signal });
  }

  /** Runs one of the routes in app/src, and gives what it saw. */
  async probe<T>(path: string): Promise<T> {
    const reply = await this.fetch(`/probe/${path}`, {
      method: "POST",
      headers: { "x-probe-key": this.#key },
    });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`The Worker answered ${reply.status}: ${text.slice(0, 500)}`);
    return JSON.parse(text);
  }

  /** Opens a response that never ends, and hangs up on it. */
  async hangUp(): Promise<void> {
    const reply = await this.fetch("/linger", { headers: { "x-probe-key": this.#key } });
    await reply.body?.cancel();
  }

  /** A request to the API, at a path under one of the app's own resources. */
  async api<T>(kind: Kind, path: string, request?: ApiRequest): Promise<T> {
    const { api } = this.#options;
    const base = this.#paths.get(kind) ?? (await pathOf(api, this.name, kind));
    if (!base) throw new Error(`The app has no ${kind}.`);
    this.#paths.set(kind, base);
    this.signal.throwIfAborted();
    return api.call<T>(base + path, request);
  }

  /** The rows of the last statement. The SQL goes to the API exactly as it is given. */
  async sql(sql: string, params?: unknown[]): Promise<unknown[][]> {
    type Results = { results: { rows: unknown[][] } }[];
    const results = await this.api<Results>("database", "/raw", {
      method: "POST",
      json: { sql, params },
    });
    return results.at(-1)?.results.rows ?? [];
  }

  /** Asks until the answer is yes, and says how long that took. A miss counts only after `seconds`. */
  async until(what: string, seconds: number, holds: () => Promise<boolean>): Promise<string> {
    const patience = Math.min(seconds, this.#options.patienceSeconds);
    const start = Date.now();
    for (let pause = 250; !(await holds()); pause = Math.min(pause * 2, 10_000)) {
      if (Date.now() - start > patience * 1000) {
        const problem = `Waited ${patience} s for ${what}.`;
        throw patience < seconds
          ? new NotChecked(`${problem} It may take ${seconds} s.`)
          : new Error(problem);
      }
      await sleep(pause, undefined, { signal: this.signal });
    }
    return `${Math.round((Date.now() - start) / 1000)} s`;
  }

  /** Ends every command, so that none creates anything more, and removes the folder. */
  async close(): Promise<void> {
    this.#stopCommands();
    await Promise.allSettled(this.#commands.map(({ ended }) => ended));
    rmSync(this.#root, { recursive: true, force: true, maxRetries: 3 });
  }

  #stopCommands(): void {
    for (const { child } of this.#commands) child.kill();
  }
}
