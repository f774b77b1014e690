import { createInterface } from "node:readline";
import { FlingError } from "../../core/errors.js";
import { currentIo } from "../../core/project/io.js";

/** The lines of a paste arrive faster than anyone types. */
const PASTE_GAP_MS = 100;

/** Asks on the terminal without showing the answer. A paste may have several lines. */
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
