// Holds the tasks that arrive with an archive from elsewhere, and says so.
import { envFlag } from "../../core/runtime/invocation.js";
import { COUNT_UNFINISHED, HOLD_UNFINISHED } from "../../modules/tasks/hold.js";
import { TASKS } from "../../modules/tasks/table.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { databasePath } from "../../platforms/node/database/file.js";
import type { Step } from "../../tools/backup/restore.js";
import { count, say } from "../output.js";

/** Call it before the restore runs. `own` is the name that `--from` takes for the target itself. */
export async function holdRestoredTasks(
  steps: readonly Step[],
  { from, prod }: { from?: string; prod?: boolean },
  own: string,
): Promise<void> {
  for (const { saved } of steps.filter(({ target }) => target.kind === "d1")) {
    await withDatabase(databasePath(saved), (connection) => {
      if (!connection.prepare("SELECT 1 FROM sqlite_master WHERE name = ?").get(TASKS)) return;
      const unfinished = Number(connection.prepare(COUNT_UNFINISHED).pluck().get());
      if (unfinished === 0) return;
      const found = `The backup has ${count(unfinished, "unfinished task")}`;
      if (from === undefined)
        return say(`${found}, which will run here. If this is only a copy, add --from ${own}.`);
      connection.exec(HOLD_UNFINISHED);
      const release = `fling task retry --failed${prod ? ` --prod${envFlag()}` : ""}`;
      say(`${found}, which will be held. To release them: ${release}`);
    });
  }
}
