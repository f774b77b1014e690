import { type Check, NotChecked } from "../check.js";
import { LATER_PUSHES } from "./push.js";
import { OVER_REST } from "./rest.js";
import { STORAGE } from "./storage.js";
import { IN_THE_WORKER } from "./transactions.js";
import { CLOSED_ADDRESS, SCHEDULE, WORKER } from "./worker.js";

export { FIRST_PUSH } from "./push.js";

/** Listed so that a table of passes is not taken to cover them. */
const OUT_OF_REACH = {
  "storage: an expired object is deleted": "It takes more than a day.",
  "cron: retries and duplicate runs": "They cannot be provoked. flingkit is written for either.",
  "tasks: the queue and the sweep wake a runner": "The app has no task.",
  "cache: it works on a custom domain": "The run uses no domain of yours.",
  "limits: daily quotas, a query's 30 s, a result's size":
    "Reaching them would use up the account's quota.",
  "push: Access's refusal and its service token": "The run sets up no Access policy.",
  "push: Durable Objects are listed, and restart with a migration":
    "The app has no Durable Object.",
  "login: what `wrangler login` may do": "The run uses only an API token.",
};

/** In order. None needs another to have run, and the slowest to come true is near the end. */
export const CHECKS: Check[] = [
  ...IN_THE_WORKER,
  ...STORAGE,
  ...WORKER,
  ...OVER_REST,
  ...LATER_PUSHES,
  SCHEDULE,
  CLOSED_ADDRESS,
  ...Object.entries(OUT_OF_REACH).map(([name, why]) => ({
    name,
    run: () => Promise.reject(new NotChecked(why)),
  })),
];
