import { createInterface } from "node:readline/promises";
import { Option } from "commander";
import { FlingError } from "../core/errors.js";
import { currentIo } from "../core/project/io.js";
import { currentInvocation } from "../core/runtime/invocation.js";
import { printableLines } from "../core/text/printable.js";

export interface YesFlag {
  yes?: boolean;
}

export function yesOption(): Option {
  return new Option("-y, --yes", "do not ask first");
}

/** Returns only if the user agrees to `consequence`: on a terminal by answering, else by `--yes`. */
export async function confirm(consequence: string, { yes }: YesFlag): Promise<void> {
  if (yes) return;
  const { environment } = currentInvocation();
  const question = environment ? `[${environment}] ${consequence}` : consequence;
  if (!currentIo().stdin.isTTY) {
    throw new FlingError("CONFIRMATION_NEEDED", question, { next: "Add --yes to go ahead." });
  }
  const terminal = createInterface({ input: currentIo().stdin, output: currentIo().stderr });
  const answer = await terminal
    .question(`${printableLines(question)} Go ahead? [y/N] `)
    .catch(() => "");
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new FlingError("CANCELLED", "Nothing was changed.");
}

/** The lines of a paste arrive faster than anyone types. */
const PASTE_GAP_MS = 100;

/**
 * Asks on the terminal without showing the answer. A pasted key may have several lines, of which
 * prompt libraries keep only the first.
 */
export function askHidden(prompt: string): Promise<string> {
  // With no output, readline edits the line and echoes nothing.
  const terminal = createInterface({ input: currentIo().stdin, terminal: true, historySize: 0 });
  currentIo().stderr.write(prompt);
  return new Promise((resolve, reject) => {
    const lines: string[] = [];
    let timer: NodeJS.Timeout | undefined;
    terminal.on("line", (line) => {
      lines.push(line);
      clearTimeout(timer);
      timer = setTimeout(() => {
        resolve([...lines, terminal.line].join("\n"));
        terminal.close();
      }, PASTE_GAP_MS);
    });
    terminal.on("close", () => {
      currentIo().stderr.write("\n");
      reject(new FlingError("CANCELLED", "Nothing was changed."));
    });
  });
}
