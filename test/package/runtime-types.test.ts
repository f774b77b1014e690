import { join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";

const USAGE = `
import { cron, kv, secrets } from "flingkit";
import * as z from "zod";

const config = secrets.define({ PORT: z.coerce.number(), NAME: z.string().optional() });
config.PORT satisfies number;
// @ts-expect-error It is optional.
config.NAME satisfies string;
// @ts-expect-error It was not declared.
config.OTHER;

const result = z.object({ state: z.enum(["ok", "idle"]), ids: z.array(z.number()), at: z.date() });
cron("a", "@daily", async () => ({ state: "ok", ids: [1], at: new Date() }), { result });
cron("b", "@daily", ({ scheduledFor }) => ({ state: "idle", ids: [], at: scheduledFor }), { result });
cron("c", "@daily", ({ signal }) => (signal.aborted ? "anything" : Promise.resolve(1)));
cron("d", "@daily", async () => {}, { timezone: "Asia/Tokyo" });
// @ts-expect-error No such state.
cron("e", "@daily", async () => ({ state: "done", ids: [], at: new Date() }), { result });
// @ts-expect-error It returns nothing.
cron("f", "@daily", async () => {}, { result });

(await kv.get<{ a: number }>("key", "json")) satisfies { a: number } | null;
(await kv.get(["a", "b"])) satisfies Map<string, string | null>;
(await kv.cached("key", 60, async () => ({ at: new Date() }))) satisfies { at: string };
const lengths = kv.typed("length:", z.string().transform((text) => text.length));
(await lengths.get("a")) satisfies number | null;
// @ts-expect-error It takes the schema's input.
await lengths.put("a", 1);
`;

test("secrets, cron results and KV values are typed from their schemas", async () => {
  const project = new TestProject({ "usage.ts": USAGE });
  const tsc = join(REPO, "node_modules/typescript/bin/tsc");
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target es2023".split(" ");
  const { code, stdout } = await finished(
    project.spawn(process.execPath, [tsc, ...flags, "usage.ts"]),
  );
  expect([stdout, code]).toEqual(["", 0]);
});
