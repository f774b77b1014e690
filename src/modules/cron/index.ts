export { cron } from "./cron.js";
export type { CronContext, CronOptions } from "./registry.js";
