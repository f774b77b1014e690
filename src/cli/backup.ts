import { Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { Command, Option } from "commander";
import { nodePlatform } from "../platforms/node/host.js";
import { readStoredSecrets } from "../platforms/node/secrets/file.js";
import { withFrozenData } from "../tools/backup/freeze.js";
import { type BackupSource, writeBackup } from "../tools/backup/write.js";
import { withProductionDump } from "../tools/dump/production/export.js";
import { writeOutput } from "./destination.js";
import { openWorkspace, type PlatformFlags, prodOption } from "./platform.js";

export const command: Command = new Command("backup")
  .description("write the database, objects and KV to one archive; the server can keep running")
  .argument("[file]", "gzipped if it ends in gz; - for standard output; default: backup-<time>.tar")
  // Cloudflare never gives a secret back.
  .addOption(new Option("--secrets", "include the secrets, unencrypted").conflicts("prod"))
  .addOption(prodOption())
  .action(async (given: string | undefined, flags: { secrets?: boolean } & PlatformFlags) => {
    const { project, production } = await openWorkspace(flags);
    const file = given ?? `backup-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}.tar`;
    const secrets = flags.secrets ? readStoredSecrets(project) : undefined;
    const write = (source: BackupSource): Promise<void> => {
      const bytes = writeBackup({ ...source, secrets });
      return writeOutput(
        file,
        /\.t?gz$/.test(file) ? Readable.from(bytes).compose(createGzip()) : bytes,
      );
    };
    if (!production) return withFrozenData(nodePlatform(), write);
    await withProductionDump(production, (dump) => write({ dump, ...production.stores }));
  });
