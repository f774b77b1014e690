import { relative, resolve } from "node:path";
import { Command } from "commander";
import { scaffold } from "../tools/scaffold/scaffold.js";
import { count, say } from "./output.js";

export const command: Command = new Command("init")
  .description("write a small working project; existing files are never changed")
  .argument("[dir]", "where to write it", ".")
  .action((dir: string) => {
    const root = resolve(dir);
    const { written, kept, setUp } = scaffold(root);
    say(`Wrote ${count(written.length, "file")} to ${root}.`);
    if (kept.length > 0) say(`Kept as they were: ${kept.join(", ")}.`);

    const path = relative(process.cwd(), root);
    const cd = path ? [`cd ${/^[\w./-]+$/.test(path) ? path : JSON.stringify(path)}`] : [];
    say(["\nNext:", ...cd, ...setUp, "npx fling dev"].join("\n  "));
  });
