import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";

const IMPORTS = `import { app, createOrm, database, type FlingDatabase, migrate } from "flingkit";
  declare const tenant: string;`;

const LISTED = {
  "fling.config.ts": `import { defineConfig } from "flingkit/config";
    export default defineConfig({
      bindings: { d1: ["MAIN", "TENANT_A", "events"], kv: ["DB"], r2: ["FILES", "AVATARS"] },
      assets: { binding: "site" },
      vars: { MODE: "live", LIMITS: { notes: 3 }, beta: true, ORIGINS: ["a"] },
      environments: { staging: { vars: { MODE: "test", SEED: 1 } }, preview: {} },
    });
    // @ts-expect-error There is no such setting.
    defineConfig({ bindngs: {} });`,
  "usage.ts": `${IMPORTS}
    declare module "flingkit" {
      interface Register { env: { AI: { run(): 1 } } }
    }
    app.get("/", async ({ env }) => {
      [env.MAIN, env.TENANT_A, env.events] satisfies FlingDatabase[];
      (await env.DB.get("a")) satisfies string | null;
      env.KV satisfies string | undefined;
      (await env.AVATARS.head("a"))?.size satisfies number | undefined;
      (await env.FILES.head("a"))?.size satisfies number | undefined;
      [env.LIMITS.notes, env.AI.run(), env.SEED ?? 0] satisfies number[];
      [env.MODE, ...env.ORIGINS, env.A_SECRET ?? ""] satisfies string[];
      env.MODE === "test" && env.beta === false;
      (await env.site.fetch("/")) satisfies Response;
      // @ts-expect-error Only staging has it.
      env.SEED satisfies number;
      // @ts-expect-error It is a namespace.
      env.DB.prepare;
      // @ts-expect-error It is a number.
      env.LIMITS.notes satisfies string;
    });
    database("events"), database(tenant), database(\`TENANT_\${tenant}\`);
    migrate("./a", { db: ["MAIN", "events"] }), migrate("./a", { db: [tenant] });
    migrate("a", (each) => each.transaction(async () => {}), { db: "events" });
    createOrm({}, { db: database("events") }).$client.exec("");
    createOrm({}, { db: database("events").withSession() }).$client.getBookmark();
    // @ts-expect-error A typo.
    database("event");
    // @ts-expect-error A bucket.
    database("FILES");
    // @ts-expect-error A typo.
    migrate("./a", { db: ["MAIN", "event"] });`,
};

const COMPUTED = {
  "fling.config.ts": `import { defineConfig } from "flingkit/config";
    declare const tenants: string[];
    export default defineConfig({ bindings: { d1: ["MAIN", ...tenants] } });`,
  "usage.ts": `${IMPORTS}
    database("ACME");
    app.get("/", ({ env }) => {
      env.MAIN satisfies FlingDatabase;
      return new Response(env.A_SECRET);
    });`,
};

const NONE = {
  "usage.ts": `${IMPORTS}
    app.get("/", async ({ env }) => {
      env.DB satisfies FlingDatabase;
      // @ts-expect-error A secret may be missing.
      env.A_SECRET satisfies string;
      // @ts-expect-error Nothing has this name.
      env.other;
      return new Response(await env.KV.get("a"));
    });`,
};

test.each([
  ["lists its names", LISTED],
  ["computes them", COMPUTED],
  ["is missing", NONE],
])("the template types c.env by a config that %s", async (_what, files) => {
  const template = (file) => readFileSync(join(REPO, "template", file), "utf8");
  const project = new TestProject({
    ...files,
    "tsconfig.json": template("tsconfig.json"),
    "fling-env.d.ts": template("fling-env.d.ts"),
  });
  const tsc = join(REPO, "node_modules/typescript/bin/tsc");
  const { code, stdout } = await finished(project.spawn(process.execPath, [tsc]));
  expect([stdout, code]).toEqual(["", 0]);
});
