import { Command } from "commander";
import { resolvePort } from "../core/project/port.js";
import { loadProject } from "../core/project/project.js";
import { connect } from "../platforms/node/host.js";
import { defaultToProduction, exposeSecrets } from "../platforms/node/secrets/environment.js";
import { loadApp } from "../server/loader/load-app.js";
import { serve } from "../server/serve.js";
import { say } from "./output.js";

export const command: Command = new Command("start")
  .description("serve the app in production")
  .option("--port <port>", "default: PORT, else 3210")
  .option("--host <address>", "default: every interface")
  .action(async (flags: { port?: string; host?: string }) => {
    const port = resolvePort(flags.port);
    defaultToProduction();
    const project = loadProject();
    exposeSecrets(connect(project).secrets);
    await loadApp(project);
    const { url } = await serve({ port, host: flags.host });
    say(`Listening on ${url}`);
    // The server ends the process, once a signal has drained it.
    await new Promise(() => {});
  });
