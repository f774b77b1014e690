import { Command, InvalidArgumentError, Option } from "commander";
import { currentIo } from "../core/project/io.js";
import { SecretMask } from "../core/text/mask.js";
import { printableJson } from "../core/text/printable.js";
import { LOG_LEVELS, type LogEntry } from "../modules/logs/entry.js";
import { type LogFilter, parseSince } from "../modules/logs/filter.js";
import { deployedLogs, warnOfNoStoredLogs } from "../platforms/remote/worker/logs.js";
import { localLogs } from "../server/logs/source.js";
import { type JsonFlag, jsonOption, print, printable, printJson, say } from "./output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "./workspace.js";

interface Flags extends LogFilter, JsonFlag, PlatformFlags {
  follow?: boolean;
  limit: number;
}

export function command(): Command {
  return new Command("logs")
    .description("show what the app has logged")
    .option("-f, --follow", "keep printing new entries")
    .option("--since <when>", "an age such as 15m, 2h or 7d, or a UTC time", (text) =>
      parseSince(text),
    )
    .addOption(new Option("--level <level>", "this level and above").choices(LOG_LEVELS))
    .option("--search <text>", "find text in the message, request id or job name")
    .option("-n, --limit <count>", "how many past entries to show", parseLimit, 100)
    .addOption(jsonOption())
    .addOption(prodOption())
    .action(async (flags: Flags) => {
      const { project, platform, production } = await openWorkspace(flags);
      const source = production ? deployedLogs(production) : localLogs(project);
      // A value may have been logged before it was made a secret.
      const mask = new SecretMask().learn(platform.secrets);
      const masked = (entry: LogEntry): LogEntry => ({
        ...entry,
        message: mask.apply(entry.message),
      });

      const follow = async (limit: number): Promise<void> => {
        say("Following the logs. Press Ctrl-C to stop.");
        const format = flags.json ? printableJson : formatEntry;
        for await (const entry of source.follow(flags, limit)) print(format(masked(entry)));
      };
      if (flags.follow) return follow(flags.limit);

      // If past entries cannot be read, follow new ones, but only on a terminal: a script would hang.
      const mayFollow = currentIo().stdout.isTTY && !flags.json && !flags.since;
      const reading = source.read(flags, flags.limit + 1);
      const entries = (await (mayFollow ? reading.catch(warnOfNoStoredLogs) : reading))?.map(
        masked,
      );
      if (!entries) return follow(0);
      const hasMore = entries.length > flags.limit;
      if (hasMore) entries.shift();
      if (flags.json) printJson(entries);
      else for (const entry of entries) print(formatEntry(entry));
      if (hasMore) say(`These are the last ${flags.limit}. Raise --limit to see earlier entries.`);
      else if (entries.length === 0 && !flags.json) say("No log entries found.");
    });
}

function parseLimit(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

// Later lines are indented, so that logged text cannot pass for an entry of its own.
function formatEntry({ time, level, message, requestId, job }: LogEntry): string {
  const origin =
    job === undefined ? requestId : printable(job.replace(/^(?!task |queue )/, "cron "));
  const text = message.replaceAll("\t", "  ").split(/\r?\n/).map(printable).join("\n    ");
  return `${time.toISOString()} ${level.padEnd(5)} ${origin ? `[${origin}] ` : ""}${text}`;
}
