import { relative } from "node:path";
import { Command } from "commander";
import { buildWorker } from "../tools/build/build.js";
import { checkSchema } from "../tools/build/check-schema.js";
import { formatBytes, say } from "./output.js";
import { openWorkspace } from "./platform.js";

export const command: Command = new Command("build")
  .description("bundle the app as a Cloudflare Worker")
  .action(async () => {
    const { project } = await openWorkspace({});
    const { configPath, bytes, gzipBytes } = await buildWorker(project);
    await checkSchema(project, say);
    say(`Built a Worker of ${formatBytes(bytes)} (${formatBytes(gzipBytes)} gzipped).`);
    say(`Run it with: npx wrangler dev --config ${relative(process.cwd(), configPath)}`);
  });
