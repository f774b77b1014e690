import { existsSync } from "node:fs";
import { relative, resolve } from "node:path";
import { Command } from "commander";
import { currentIo } from "../core/project/io.js";
import { scaffold } from "../tools/scaffold/scaffold.js";
import { asArgument } from "../tools/scaffold/set-up.js";
import { moveFromWrangler } from "../tools/scaffold/wrangler/move.js";
import { findWranglerFiles } from "../tools/scaffold/wrangler/read.js";
import { count, say } from "./output.js";

export function command(): Command {
  return new Command("init")
    .description(
      "write a small working project, or the config for a wrangler app; existing files are never changed",
    )
    .argument("[dir]", "where to write it", ".")
    .option("--config <file>", "wrangler's config, if it has another name or folder than usual")
    .action((dir: string, { config }: { config?: string }) => {
      const root = resolve(currentIo().cwd(), dir);
      const files = config === undefined ? findWranglerFiles(root) : [locate(root, config)];
      const setUp = files.length > 0 ? move(root, files, config !== undefined) : create(root);

      const path = relative(currentIo().cwd(), root);
      const cd = path ? [`cd ${asArgument(path)}`] : [];
      say(["\nNext:", ...cd, ...setUp, "npx fling dev"].join("\n  "));
    });
}

/** The file may be given from the app's folder or from the current one. */
function locate(root: string, file: string): string {
  const inApp = resolve(root, file);
  return relative(root, existsSync(inApp) ? inApp : resolve(currentIo().cwd(), file));
}

function create(root: string): string[] {
  const { written, kept, setUp } = scaffold(root);
  say(`Wrote ${count(written.length, "file")} to ${root}.`);
  sayKept(kept);
  return setUp;
}

function move(root: string, files: readonly string[], wasChosen: boolean): string[] {
  const { written, kept, remarks, setUp } = moveFromWrangler(root, files, { wasChosen });
  if (written.length > 0) say(`Read ${files[0]}, and wrote ${written.join(", ")}.`);
  if (written.length > 1)
    say("`fling push` and `--prod` will act on the Worker and the data that it names.");
  sayKept(kept);
  const lines = remarks.map(({ setting, text }) => `${setting}: ${text}`);
  if (lines.length > 0) say(["\nNot carried over, or not the same here:", ...lines].join("\n  "));
  return setUp;
}

function sayKept(kept: readonly string[]): void {
  if (kept.length > 0) say(`Kept as they were: ${kept.join(", ")}.`);
}
