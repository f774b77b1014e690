import { shared } from "../../../core/runtime/shared.js";

/** What must still be done if the process exits now. Whoever adds to it removes it again. */
export const atExit: Set<() => void> = shared("sqliteAtExit", () => {
  const duties = new Set<() => void>();
  process.once("exit", () => {
    for (const duty of duties) duty();
  });
  return duties;
});
