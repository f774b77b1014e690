import { Command } from "commander";
import { resolvePort } from "../core/project/port.js";
import { loadProject } from "../core/project/project.js";
import { connect } from "../platforms/node/host.js";
import type { NodePlatform } from "../platforms/node/platform.js";
import { defaultToProduction, exposeSettings } from "../platforms/node/secrets/environment.js";
import { takeRole } from "../server/cluster/messages.js";
import { Primary, parseWorkerCount } from "../server/cluster/primary.js";
import { serveAsWorker } from "../server/cluster/worker.js";
import { loadApp } from "../server/loader/load-app.js";
import { serve } from "../server/serve.js";
import { exitStatus, say } from "./output.js";

export function command(): Command {
  return new Command("start")
    .description("serve the app in production")
    .option("--port <port>", "default: PORT, else 3210")
    .option("--host <address>", "default: every interface")
    .option("--workers <count>", "serve from this many processes, to use several cores")
    .action(async ({ host, ...flags }: { port?: string; host?: string; workers?: string }) => {
      const port = resolvePort(flags.port);
      const role = takeRole();
      if (role) await serveAsWorker(role, load);
      else if (flags.workers === undefined) {
        await load();
        onListening((await serve({ port, host })).address);
      } else {
        const count = parseWorkerCount(flags.workers);
        exitStatus().code = await new Primary({ count, port, host, onListening }).run();
        return;
      }
      // The server ends the process, once a signal has drained it.
      await new Promise(() => {});
    });
}

async function load(): Promise<NodePlatform> {
  defaultToProduction();
  const project = loadProject();
  const platform = connect(project);
  exposeSettings(platform);
  await loadApp(project);
  return platform;
}

function onListening(url: string): void {
  say(`Listening on ${url}`);
}
