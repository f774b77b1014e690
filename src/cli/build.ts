import { relative } from "node:path";
import { Command } from "commander";
import { currentIo } from "../core/project/io.js";
import { isRecordOf } from "../platforms/remote/deployment.js";
import { readDeployment } from "../platforms/remote/deployment-file.js";
import { buildWorker } from "../tools/build/build.js";
import { checkSchemaForBuild } from "../tools/build/check-schema.js";
import { formatBytes, say } from "./output.js";
import { assertEnvironmentIsClear, openWorkspace } from "./workspace.js";

export function command(): Command {
  return new Command("build")
    .description("bundle the app as a Cloudflare Worker")
    .action(async () => {
      const { project } = await openWorkspace({});
      assertEnvironmentIsClear(project);
      const recorded = readDeployment(project);
      const record = recorded && isRecordOf(project, recorded) ? recorded : undefined;
      const { configPath, bytes, gzipBytes } = await buildWorker(project, {
        record,
        check: () => checkSchemaForBuild(project, say),
      });
      say(`Built a Worker of ${formatBytes(bytes)} (${formatBytes(gzipBytes)} gzipped).`);
      say(`Run it with: npx wrangler dev --config ${relative(currentIo().cwd(), configPath)}`);
    });
}
