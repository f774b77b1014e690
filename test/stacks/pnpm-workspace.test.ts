import { rmSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { REPO } from "../support/project.js";
import { library, onBothRuntimes, run, stack } from "../support/stack.js";

const workspace = stack("pnpm-workspace");
const api = Object.create(workspace, { root: { value: workspace.path("apps/api") } });

// pnpm lays the packages out by itself, from this checkout in place of a registry.
beforeAll(async () => {
  rmSync(workspace.path("node_modules"), { recursive: true });
  const overrides = { flingkit: `link:${REPO}`, "drizzle-orm": `link:${library("drizzle-orm")}` };
  workspace.write({ "package.json": JSON.stringify({ private: true, pnpm: { overrides } }) });
  await run(workspace, "pnpm/bin/pnpm.cjs", [
    "install",
    "--offline",
    "--ignore-scripts",
    "--config.update-notifier=false",
    `--store-dir=${workspace.path(".store")}`,
  ]);
});

onBothRuntimes(api, (server) => {
  test("the app uses a sibling package's source, aliases, dependencies and migrations", async () => {
    expect(await (await server.fetch("/products")).json()).toEqual([{ id: 1, name: "Kettle" }]);
  });
});
