// Runs one Worker in workerd, through the project's wrangler. It is a process of its own, since
// wrangler logs as it likes, and must not meet the globals and module hooks of a loaded app.
import { rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { unstable_startWorker } from "wrangler";
import { causeChain, messageOf } from "../../core/errors.js";
import { RELEASE_BINDING } from "../../modules/tickets/ticket.js";
import type { FromRunner, ToRunner } from "./messages.js";

let started: ReturnType<typeof unstable_startWorker> | undefined;

function report(message: FromRunner): void {
  if (process.connected) process.send?.(message);
}

function fail(error: unknown): void {
  report({ type: "failed", message: messageOf(causeChain(error).at(-1) ?? error) });
}

async function start({ configPath, secrets, purpose }: ToRunner): Promise<void> {
  const isTrial = purpose === "trial";
  started = wrangler.unstable_startWorker({
    config: configPath,
    sendMetrics: false,
    bindings: {
      ...Object.fromEntries(secrets.map(([name, value]) => [name, { type: "secret_text", value }])),
      ...(isTrial && { [RELEASE_BINDING]: { type: "json", value: { isTrial } } }),
    },
    dev: {
      server: { hostname: "127.0.0.1", port: 0 },
      inspector: false,
      watch: false,
      // Without a list of running Workers, a binding to another would keep this one from starting.
      registry: join(dirname(configPath), ".wrangler", "registry"),
      ...(isTrial && { persist: false }),
      ...(purpose !== "online" && { remote: false }),
    },
  });
  const worker = await started;
  worker.raw.on("error", ({ cause }) => fail(cause));
  report({ type: "listening", url: (await worker.url).origin });
}

// The channel closes however our parent ends, SIGKILL included. Leaving takes workerd along.
process.on("disconnect", () => {
  setTimeout(() => process.exit(), 1000);
  const disposed = started?.then((worker) => worker.dispose());
  Promise.resolve(disposed).finally(() => process.exit());
});
// The log has what the Worker printed, secrets included.
process.on("exit", () => rmSync(process.env.WRANGLER_LOG_PATH ?? "", { force: true }));
process.on("message", (message: ToRunner) => start(message).catch(fail));
process.on("unhandledRejection", fail);

const wrangler = createRequire(import.meta.url)(process.argv[2] ?? "") as typeof import("wrangler");
if (!process.connected) process.exit();
