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
