import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { Response as MiniflareResponse } from "miniflare";
import { WORKERD } from "../../offline.js";
import { tempFolder } from "../../project.js";
import { startWorkerd } from "../../workerd.js";

/** workerd's bindings are fixed when it starts, so each new resource takes one of these. */
const SLOTS = 8;
const slots = (kind: string) => Array.from({ length: SLOTS }, (_, at) => `${kind}${at}`);

const DATA_WORKER = buildSync({
  entryPoints: [fileURLToPath(new URL("data-worker.ts", import.meta.url))],
  bundle: true,
  format: "esm",
  write: false,
}).outputFiles[0].text;

/** One workerd, which holds the account's data and runs the version that was deployed last. */
export class Runtime {
  readonly #folder = tempFolder();
  readonly #onTrace;
  /** Time Travel: each past state of the databases, and when it ended. */
  readonly #past = [];
  readonly #underWay = new Set();
  #stopping;
  #app;
  #miniflare;
  #origins;

  constructor(onTrace) {
    this.#onTrace = onTrace;
  }

  data(path: string, init?: RequestInit) {
    return this.#track(() => this.#send("data", path, init));
  }

  worker(path: string, init?: RequestInit) {
    return this.#track(() => this.#send("app", path, init));
  }

  /** On Cloudflare a deployment cuts no request short, so here a restart and requests take turns. */
  async #track(send: () => Promise<Response>) {
    await this.#stopping;
    const reply = send();
    this.#underWay.add(reply);
    return reply.finally(() => this.#underWay.delete(reply));
  }

  async #send(to: "app" | "data", path: string, init: RequestInit = {}) {
    const headers = new Headers(init.headers);
    headers.set("accept-encoding", "identity");
    // workerd may close an idle connection just as it is used again.
    headers.set("connection", "close");
    const reply = await fetch((await this.#started())[to] + path, {
      ...init,
      headers,
      redirect: "manual",
    });
    const kept = [...reply.headers].filter(
      ([name]) => !/^(connection|transfer-encoding)$/.test(name),
    );
    const isEndless = reply.headers.get("content-type") === "text/event-stream";
    return new Response(isEndless ? reply.body : reply.body && (await reply.arrayBuffer()), {
      status: reply.status,
      headers: kept,
    });
  }

  /** `slotOf` gives the slot of a binding's resource. */
  async run({ id, metadata, modules, assets }, slotOf) {
    const root = join(this.#folder, id);
    const files = [
      ...modules.map(({ name, bytes }) => [name, bytes]),
      ...(assets ?? []).map(([path, bytes]) => [`assets${path}`, bytes]),
    ];
    for (const [name, bytes] of files) {
      mkdirSync(dirname(join(root, name)), { recursive: true });
      writeFileSync(join(root, name), bytes);
    }
    const bound = (types: string[], value) =>
      Object.fromEntries(
        metadata.bindings
          .filter(({ type }) => types.includes(type))
          .map((each) => [each.name, value(each)]),
      );
    const app = {
      name: "app",
      modulesRoot: root,
      modules: modules
        .toSorted(
          (a, b) =>
            Number(b.name === metadata.main_module) - Number(a.name === metadata.main_module),
        )
        .map(({ name, type }) => ({
          type: type === "application/wasm" ? "CompiledWasm" : "ESModule",
          path: join(root, name),
        })),
      compatibilityDate: metadata.compatibility_date,
      compatibilityFlags: metadata.compatibility_flags,
      d1Databases: bound(["d1"], slotOf),
      r2Buckets: bound(["r2_bucket"], slotOf),
      kvNamespaces: bound(["kv_namespace"], slotOf),
      bindings: bound(["secret_text", "plain_text", "json"], ({ text, json }) => text ?? json),
      assets: assets && {
        directory: join(root, "assets"),
        binding: Object.keys(bound(["assets"], () => true))[0],
        routerConfig: { has_user_worker: true },
      },
      queueConsumers: { events: { maxBatchTimeout: 0 } },
      tails: ["data"],
    };
    await this.#whileStopped(() => {
      this.#app = app;
    });
  }

  /** No schedule fires by itself. Miniflare's asset router drops the event, so it is left out meanwhile. */
  async fireSchedule() {
    const app = this.#app;
    await this.#whileStopped(() => {
      this.#app = { ...app, assets: undefined };
    });
    await this.worker(`/cdn-cgi/handler/scheduled?time=${Date.now()}`);
    await this.#whileStopped(() => {
      this.#app = app;
    });
  }

  /** Call it before anything that may write to a database. */
  remember() {
    const state = this.#past.push(Date.now()) - 1;
    mkdirSync(this.#d1, { recursive: true });
    cpSync(this.#d1, join(this.#folder, `state-${state}`), { recursive: true });
  }

  bookmarkAt(time = Number.POSITIVE_INFINITY) {
    const found = this.#past.findIndex((endedAt) => endedAt > time);
    const state = found < 0 ? this.#past.length : found;
    return `${state.toString(16).padStart(8, "0")}-00000000-00004c6d-${"ab".repeat(16)}`;
  }

  /** Takes all of the databases back together. False for a bookmark that was never given out. */
  async restore(bookmark: string) {
    const state = Number.parseInt(bookmark, 16);
    if (!(state <= this.#past.length)) return false;
    await this.#whileStopped(() => {
      this.remember();
      rmSync(this.#d1, { recursive: true });
      cpSync(join(this.#folder, `state-${state}`), this.#d1, { recursive: true });
    });
    return true;
  }

  /** Copies every database, bucket and namespace, and gives the function that puts them back. */
  async checkpoint() {
    const [data, copy] = [join(this.#folder, "data"), join(this.#folder, "checkpoint")];
    await this.#whileStopped(() => cpSync(data, copy, { recursive: true }));
    return () =>
      this.#whileStopped(() => {
        this.remember();
        rmSync(data, { recursive: true });
        cpSync(copy, data, { recursive: true });
      });
  }

  get #d1() {
    return join(this.#folder, "data/d1");
  }

  /** Runs `change` while workerd is down. The next request starts it again. */
  #whileStopped(change: () => void) {
    this.#stopping = Promise.allSettled(this.#underWay).then(async () => {
      await this.#miniflare?.dispose();
      this.#miniflare = this.#origins = undefined;
      change();
    });
    return this.#stopping;
  }

  #started() {
    this.#origins ??= this.#start();
    return this.#origins;
  }

  async #start() {
    const data = {
      ...WORKERD,
      name: "data",
      modules: true,
      script: DATA_WORKER,
      d1Databases: slots("database"),
      r2Buckets: slots("bucket"),
      kvNamespaces: slots("kv"),
      queueProducers: { EVENTS: "events" },
      serviceBindings: {
        TRACES: async (request) => {
          (await request.json()).forEach(this.#onTrace);
          return new MiniflareResponse();
        },
      },
      unsafeDirectSockets: [{ host: "127.0.0.1" }],
    };
    this.#miniflare = startWorkerd({
      host: "127.0.0.1",
      unsafeTriggerHandlers: true,
      defaultPersistRoot: join(this.#folder, "data"),
      workers: this.#app ? [this.#app, data] : [data],
      handleRuntimeStdio: (...streams) => streams.map((stream) => stream.resume()),
    });
    const app = (await this.#miniflare.ready).origin;
    return { app, data: (await this.#miniflare.unsafeGetDirectURL("data")).origin };
  }
}
