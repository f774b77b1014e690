import { Command } from "commander";
import { describeBinding } from "../core/bindings/names.js";
import { FlingError } from "../core/errors.js";
import { currentIo, fromCwd } from "../core/project/io.js";
import { withDatabaseAsSql } from "../tools/import/source.js";
import {
  copyObjects,
  copyValues,
  findLocalResources,
  type LocalResource,
  stateFolder,
} from "../tools/scaffold/wrangler/local-data.js";
import { readWranglerFile } from "../tools/scaffold/wrangler/read.js";
import { importSql } from "./db/import.js";
import { withRereadable } from "./input.js";
import { count, say } from "./output.js";
import { confirm, type YesFlag, yesOption } from "./prompt.js";
import { narrow, openData, type ResourceWorkspace } from "./workspace.js";

export function command(): Command {
  return new Command("import-local")
    .description("copy the databases, files and KV values of `wrangler dev` or `dev --workerd`")
    .argument("<config>", "wrangler's config, or .fling/workerd/wrangler.json")
    .option("--persist-to <folder>", "the folder that wrangler was given under this name")
    .addOption(yesOption())
    .action(async (config: string, flags: YesFlag & { persistTo?: string }) => {
      const state = fromCwd(flags.persistTo ?? stateFolder(config));
      const resources = findLocalResources(readWranglerFile(currentIo().cwd(), config), state);
      if (resources.length === 0) {
        throw new FlingError("NO_DATA", `${state} has no data for the bindings in ${config}.`, {
          next: "Give the config, and any --persist-to, that wrangler ran with.",
        });
      }
      const workspace = await openData({});
      for (const resource of resources) {
        const binding = workspace.platform.bindings.find(resource.name);
        if (binding?.kind === resource.kind)
          await copy(resource, narrow(workspace, binding), flags);
        else say(`Left out ${resource.name}, which fling.config.ts does not list.`);
      }
    });
}

async function copy(from: LocalResource, to: ResourceWorkspace, flags: YesFlag): Promise<void> {
  const { project, platform } = to;
  const name = describeBinding(to.binding);
  if (from.kind === "d1") {
    say(`Copying ${name}.`);
    const options = { scratchIn: project.stateDir, indexesAsStored: true };
    return withRereadable(from.file, (file) =>
      withDatabaseAsSql({ ...file, name: "wrangler's database" }, options, (sql) =>
        importSql(to, sql, flags),
      ),
    );
  }
  const present =
    from.kind === "kv"
      ? (await platform.KV.list({ limit: 1 })).keys
      : (await platform.BUCKET.list({ limit: 1 })).objects;
  if (present.length > 0)
    await confirm(`This replaces what ${name} has under the keys that wrangler has too.`, flags);
  const copied =
    from.kind === "kv"
      ? count(await copyValues(from, platform.KV), "value")
      : count(await copyObjects(from, platform.BUCKET), "file");
  say(`Copied ${copied} into ${name}.`);
}
