import { join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";

const BINDINGS = `
import { app, db, kv } from "flingkit";
import { Hono } from "hono";

declare module "hono" {
  interface ContextVariableMap {
    user: { name: string };
  }
}

interface Env { DB: D1Database; KV: KVNamespace; BUCKET: R2Bucket; ASSETS: Fetcher }

app.route("/", new Hono<{ Bindings: Env }>());
app.use(async (c, next) => {
  c.env.DB satisfies D1Database;
  c.env.KV satisfies KVNamespace;
  c.env.BUCKET satisfies R2Bucket;
  c.env.ASSETS satisfies Fetcher;
  c.env satisfies Env;
  c.set("user", { name: "Ada" });
  // @ts-expect-error A user has a name.
  c.set("user", {});
  c.var.user.name satisfies string;
  new Response((await c.env.BUCKET.get("a"))?.body);
  // @ts-expect-error A key is text.
  c.env.KV.get(1);
  await next();
});
db satisfies D1Database;
(await kv.getWithMetadata<{ at: number }>("a")).metadata?.at satisfies number | undefined;
(await kv.getWithMetadata<{ a: 1 }, string>("a", "json")).value satisfies { a: 1 } | null;
(await kv.getWithMetadata("a", "arrayBuffer")).value satisfies ArrayBuffer | null;
(await kv.get<{ a: 1 }>(["a"], "json")) satisfies Map<string, { a: 1 } | null>;
`;

const AS_GLOBALS = `${BINDINGS}kv satisfies KVNamespace;`;
const NAMES = "D1Database, Fetcher, KVNamespace, R2Bucket";

test.each([
  ["as globals", "--types @cloudflare/workers-types --lib es2023", AS_GLOBALS],
  ["as globals beside the DOM's", "--types @cloudflare/workers-types", AS_GLOBALS],
  [
    "imported",
    "--types node",
    `import type { ${NAMES} } from "@cloudflare/workers-types";${BINDINGS}`,
  ],
])("our bindings fit Cloudflare's types, %s", async (_how, types, code) => {
  const project = new TestProject({ "usage.ts": code });
  project.link("@cloudflare");
  const tsc = join(REPO, "node_modules/typescript/bin/tsc");
  const flags = `--noEmit --strict --skipLibCheck --module preserve --target es2023 ${types}`;
  const { code: exit, stdout } = await finished(
    project.spawn(process.execPath, [tsc, ...flags.split(" "), "usage.ts"]),
  );
  expect([stdout, exit]).toEqual(["", 0]);
});
