import { Command } from "commander";
import { FlingError } from "../core/errors.js";
import { findProjectRoot } from "../core/project/paths.js";
import { resolvePort } from "../core/project/port.js";
import { BASE, isLocalHost } from "../dashboard/address.js";
import { SchemaWatch } from "../server/dev/schema-watch.js";
import { Supervisor } from "../server/dev/supervisor.js";
import { listen } from "../server/listen.js";
import { say } from "./output.js";

/** At the first start, these mean the wrong folder or a broken set-up rather than a typo. */
const FATAL_CODES = new Set(["ENTRY_NOT_FOUND", "CONFIG_INVALID", "NATIVE_BINARY"]);

export const command: Command = new Command("dev")
  .description("serve the app and its dashboard, and reload on every change")
  .option("--port <port>", "default: PORT, else 3210")
  .option("--host <address>", "the address to listen on", "127.0.0.1")
  .action(async (flags: { port?: string; host: string }) => {
    const root = findProjectRoot();
    const supervisor = new Supervisor(new URL("./dev-app.js", import.meta.url), root);
    const url = await listen(supervisor.server, resolvePort(flags.port), flags.host);

    const schemaWatch = new SchemaWatch(root, say);
    let hasRun = false;
    const { promise: ended, end } = untilSignal();
    const reload = async (changed?: readonly string[]): Promise<void> => {
      const afresh = changed?.some((file) => /(tsconfig.*|package(-lock)?)\.json$/.test(file));
      const outcome = await supervisor.reload({ afresh });
      // It is only advice, and what would make it fail has stopped the app too.
      schemaWatch.check(outcome?.schema, changed).catch(() => {});
      if (outcome?.type === "ready") {
        say(hasRun ? `Reloaded after a change to ${changed?.[0]}` : greeting(url));
        hasRun = true;
      } else if (outcome?.code && changed === undefined && FATAL_CODES.has(outcome.code)) {
        end(new FlingError(outcome.code, outcome.message));
      } else if (outcome) {
        say(`${outcome.message}\nWaiting for a change.`);
      }
    };

    void reload();
    // Imported while the app process boots, which is the slow part.
    const { watchProject } = await import("../server/dev/watch.js");
    const stopWatching = await watchProject(root, reload);
    const failure = await ended;
    await Promise.all([stopWatching(), supervisor.stop()]);
    schemaWatch.stop();
    if (failure) throw failure;
  });

function greeting({ origin, hostname }: URL): string {
  const dashboard = isLocalHost(hostname)
    ? `Dashboard at ${origin}${BASE}/`
    : "The dashboard only answers on loopback. To have it too, use --host 0.0.0.0.";
  return `Listening on ${origin}\n${dashboard}`;
}

function untilSignal(): { promise: Promise<Error | undefined>; end(failure?: Error): void } {
  let end = (_failure?: Error): void => {};
  const promise = new Promise<Error | undefined>((resolve) => {
    end = resolve;
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => end());
  return { promise, end };
}
