// A copy of a database must not do the original's work again, such as mailing its customers. So the
// tasks and queue messages that come with it count as failed, until someone retries them.
import { TASKS } from "./table.js";

export const HELD = "Held, since it came with a copy of another database.";

const UNFINISHED = "state <> 'failed'";

export const COUNT_UNFINISHED: string = `SELECT count(*) FROM ${TASKS} WHERE ${UNFINISHED}`;

/** It keeps `due_at`, so that a task which is released does not run before its time. */
export const HOLD_UNFINISHED: string = `UPDATE ${TASKS} SET state = 'failed', error = '${HELD}' WHERE ${UNFINISHED}`;
