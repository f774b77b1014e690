import { existsSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sleepSync } from "../connection.js";

/**
 * Waits for another process without a turn of the event loop, in which alone its messages arrive.
 * `ask` gives it a file to delete when it has done. False if it never does.
 */
export function awaitReceipt(ask: (receipt: string) => void, patienceMs: number): boolean {
  const receipt = join(tmpdir(), `flingkit-receipt-${crypto.randomUUID()}`);
  try {
    writeFileSync(receipt, "", { flag: "wx" });
  } catch {
    return false;
  }
  ask(receipt);
  for (let waited = 0; waited < patienceMs; waited++) {
    if (!existsSync(receipt)) return true;
    sleepSync(1);
  }
  rmSync(receipt, { force: true });
  return false;
}
