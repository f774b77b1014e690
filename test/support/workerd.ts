import { readdirSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { Miniflare, type MiniflareOptions } from "miniflare";
import { WORKERD } from "./offline.js";
import { atEnd, type TestProject } from "./project.js";

/** Starts workerd, offline. It is stopped when the test file ends. */
export function startWorkerd(options: object) {
  const miniflare = new Miniflare({ cf: false, ...WORKERD, ...options } as MiniflareOptions);
  // A test may have stopped it already.
  atEnd(() => miniflare.dispose().catch(() => {}));
  return miniflare;
}

const TAIL = {
  ...WORKERD,
  name: "tail",
  modules: true,
  script: `export default {
    tail(events) {
      for (const each of events.flatMap(({ exceptions }) => exceptions)) console.log(JSON.stringify(each));
    },
  };`,
};

function queuesOf({ producers = [], consumers = [] } = {}) {
  if (producers.length === 0) return {};
  const settingsOf = (each) => ({
    maxBatchSize: each.max_batch_size,
    maxBatchTimeout: each.max_batch_timeout,
    maxRetries: each.max_retries,
    deadLetterQueue: each.dead_letter_queue,
  });
  return {
    queueProducers: Object.fromEntries(producers.map(({ binding, queue }) => [binding, queue])),
    queueConsumers: Object.fromEntries(consumers.map((each) => [each.queue, settingsOf(each)])),
  };
}

/**
 * Runs `fling build`, then boots its output in workerd as its wrangler.json describes it. With
 * `tailed`, the log also has the uncaught errors, which only a tail Worker or Workers Logs is given.
 */
export async function buildAndBoot(project: TestProject, { tailed = false, ...options } = {}) {
  const { code, stderr } = await project.fling(["build"]);
  if (code !== 0) throw new Error(stderr);
  const folder = project.path(".fling/build");
  const config = JSON.parse(project.read(".fling/build/wrangler.json"));
  const names = (bindings: { binding: string }[] = []) => bindings.map((each) => each.binding);
  const wasm = readdirSync(folder).filter((file) => file.endsWith(".wasm"));

  let log = "";
  const worker = {
    modulesRoot: folder,
    modules: [
      { type: "ESModule", path: join(folder, config.main) },
      ...wasm.map((file) => ({ type: "CompiledWasm", path: join(folder, file) })),
    ],
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    bindings: config.vars,
    d1Databases: names(config.d1_databases),
    r2Buckets: names(config.r2_buckets),
    kvNamespaces: names(config.kv_namespaces),
    ...queuesOf(config.queues),
    assets: config.assets && {
      directory: join(folder, config.assets.directory),
      binding: config.assets.binding,
      routerConfig: {
        has_user_worker: true,
        invoke_user_worker_ahead_of_assets: config.assets.run_worker_first,
      },
    },
    handleRuntimeStdio(...streams: NodeJS.ReadableStream[]) {
      for (const stream of streams) {
        stream.on("data", (chunk) => {
          log += chunk;
        });
      }
    },
    ...options,
  };
  const workers = tailed && { workers: [{ ...worker, tails: ["tail"] }, TAIL] };
  const miniflare = startWorkerd({ ...worker, ...workers });
  const url = (await miniflare.ready).origin;
  return {
    miniflare,
    config,
    url,
    log: () => log,
    fetch: (path: string, init?: RequestInit) => fetch(new URL(path, url), init),
  };
}

/**
 * Runs a module's `play(binding, input)` inside workerd, against a real binding that no earlier
 * call has used. Input and output travel as JSON.
 */
export function oracle(
  module: URL,
  kind: "d1Databases" | "r2Buckets" | "kvNamespaces",
  uses = 300,
) {
  const contents = `
    import { play } from ${JSON.stringify(module.pathname)};
    export default {
      async fetch(request, env) {
        const { binding, input } = await request.json();
        return Response.json(await play(env[binding], input));
      },
    };`;
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: "/" },
    bundle: true,
    format: "esm",
    write: false,
  });
  const miniflare = startWorkerd({
    modules: true,
    script: outputFiles[0].text,
    [kind]: Array.from({ length: uses }, (_, at) => `B${at}`),
    // workerd logs the refusals that these suites provoke.
    handleRuntimeStdio: (...streams: NodeJS.ReadableStream[]) => {
      for (const stream of streams) stream.resume();
    },
  });
  let used = 0;
  return async (input: unknown) => {
    const body = JSON.stringify({ binding: `B${used++}`, input });
    const response = await miniflare.dispatchFetch("http://localhost/", { method: "POST", body });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  };
}
