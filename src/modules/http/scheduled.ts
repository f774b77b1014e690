import { FlingError } from "../../core/errors.js";
import { cron } from "../cron/cron.js";
import { jobs } from "../cron/registry.js";
import { withBindings } from "./bindings.js";
import { DEFAULT_CONTEXT } from "./dispatch.js";
import type { Exported } from "./exported.js";

/** Makes a job of an exported `scheduled` handler, for each of Cloudflare's cron expressions. */
export function scheduleHandler(exported: Exported, crons: readonly string[]): void {
  for (const expression of crons) {
    const name = `scheduled ${expression}`;
    jobs.delete(name);
    cron(name, fromCloudflare(expression), async ({ scheduledFor }) => {
      const pending: Promise<unknown>[] = [];
      const failures: unknown[] = [];
      const waitUntil = (work: unknown): void =>
        void pending.push(Promise.resolve(work).catch((error: unknown) => failures.push(error)));
      const call = async (): Promise<unknown> =>
        exported.scheduled?.(
          { type: "scheduled", cron: expression, scheduledTime: +scheduledFor, noRetry() {} },
          withBindings(),
          { ...DEFAULT_CONTEXT, waitUntil },
        );

      // Most handlers pass all of their work to `waitUntil`, so the run lasts and fails with that.
      waitUntil(call());
      while (pending.length > 0) await Promise.all(pending.splice(0));
      if (failures.length > 0) throw failures[0];
    });
  }
}

/** Cloudflare counts weekdays from 1 for Sunday, and standard cron from 0. */
function fromCloudflare(expression: string): string {
  const toStandard = (day: string): string => {
    if (Number(day) >= 1 && Number(day) <= 7) return String(Number(day) - 1);
    throw new FlingError("CRON_INVALID", `"${expression}" in \`crons\` has no weekday ${day}.`, {
      next: "Count as Cloudflare does, from 1 for Sunday to 7 for Saturday, or write SUN to SAT.",
    });
  };
  const fields = expression.trim().split(/\s+/);
  return fields
    .map((field, at) => (at === 4 ? field.replace(/(?<![/#\d])\d+/g, toStandard) : field))
    .join(" ");
}
