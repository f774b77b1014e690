import { join, relative } from "node:path";
import { Command } from "commander";
import { FlingError } from "../core/errors.js";
import { currentIo } from "../core/project/io.js";
import { findProjectRoot, stateDirOf, WORKERD_FOLDER } from "../core/project/paths.js";
import { resolvePort } from "../core/project/port.js";
import { isLocalHost } from "../dashboard/access.js";
import { BASE } from "../dashboard/links.js";
import { SchemaWatch } from "../server/dev/schema-watch.js";
import { Supervisor } from "../server/dev/supervisor.js";
import type { ProjectWatch } from "../server/dev/watch.js";
import { listen, localUrl } from "../server/listen.js";
import { say } from "./output.js";

/** At the first start, these mean the wrong folder or a broken set-up rather than a typo. */
const FATAL_CODES = new Set([
  "ENTRY_NOT_FOUND",
  "CONFIG_INVALID",
  "NATIVE_BINARY",
  "TARGET_IS_NODE",
  "WORKERD_UNAVAILABLE",
]);

export function command(): Command {
  return new Command("dev")
    .description("serve the app and its dashboard, and reload on every change")
    .option("--port <port>", "default: PORT, else 3210")
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--workerd", "serve the built Worker in Cloudflare's own runtime, through wrangler")
    .action(async (flags: { port?: string; host: string; workerd?: boolean }) => {
      const root = findProjectRoot();
      if (flags.workerd) (await import("../platforms/remote/wrangler.js")).findWrangler({ root });
      const entry = new URL(flags.workerd ? "./dev-workerd.js" : "./dev-app.js", import.meta.url);
      const supervisor = new Supervisor(entry, root, {
        onInput(path, readAt) {
          // This fails for a file that was just deleted, which the folder's watcher reports.
          watching.then((watch) => watch.follow(path, readAt)).catch(() => {});
        },
        onRestart: () => void reload([]),
      });
      const url = localUrl(await listen(supervisor.server, resolvePort(flags.port), flags.host));

      const schemaWatch = new SchemaWatch(root, say);

      let hasRun = false;
      const { promise: ended, end } = untilSignal();
      const reload = async (changed?: readonly string[]): Promise<void> => {
        const skipSpare = changed?.some((file) => file.endsWith(".json"));
        const outcome = await supervisor.reload({ skipSpare });
        schemaWatch.check(changed);
        if (outcome?.type === "ready") {
          const greet = flags.workerd ? workerdGreeting : greeting;
          const cause = changed?.[0] ? ` after a change to ${changed[0]}` : "";
          say(hasRun ? `Reloaded${cause}` : greet(url, root));
          hasRun = true;
        } else if (outcome?.code && changed === undefined && FATAL_CODES.has(outcome.code)) {
          end(new FlingError(outcome.code, outcome.message));
        } else if (outcome) {
          say(`${outcome.message}\nWaiting for a change.`);
        }
      };

      const onChange = async (changed: readonly string[]): Promise<void> => {
        const watch = await watching;
        const inputs = changed.filter((file) => watch.isInput(file));
        // If the app failed to load, any new file may be the import that it could not find.
        if (inputs.length > 0 || !supervisor.isServing) await reload([...inputs, ...changed]);
        else schemaWatch.check(changed);
      };

      void reload();
      // Imported while the app process boots, which is the slow part.
      const watching: Promise<ProjectWatch> = import("../server/dev/watch.js").then(
        (loaded) => new loaded.ProjectWatch(root, onChange),
      );
      const failure = await ended;
      await (await watching).stop();
      await supervisor.stop();
      schemaWatch.stop();
      if (failure) throw failure;
    });
}

function workerdGreeting({ origin }: URL, root: string): string {
  const data = relative(currentIo().cwd(), join(stateDirOf(root), WORKERD_FOLDER, ".wrangler"));
  return `Listening on ${origin}\nThis is workerd. It has no dashboard, and data of its own in ${data}.`;
}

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
