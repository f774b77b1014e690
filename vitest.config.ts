import { cloudflareTest } from "@cloudflare/vitest-pool-workers";
import { defineConfig } from "vitest/config";
import { bundleTests } from "./test/support/bundle-tests.js";
import { Deadline } from "./test/support/deadline.js";
import { OFFLINE, WORKERD } from "./test/support/offline.js";
import { quietWorkerd } from "./test/support/quiet-workerd.js";

Object.assign(process.env, OFFLINE);
quietWorkerd();

// Generous, because the CLI tests start real processes and a CI machine may have two cores.
const timeouts = { testTimeout: 120_000, hookTimeout: 120_000 };

/** What installs packages, or drives a browser, wrangler or Litestream. One test of a push stays. */
const SLOW = [
  "test/stacks/*.test.ts",
  "test/package/{drizzle-1,guide,install,zod3}.test.ts",
  "test/dashboard/{bindings,broken-app,browser,data-safety,problems,rows}.test.ts",
  "test/example/browser.test.ts",
  "test/live/*.test.ts",
  "test/platforms/remote/prod.test.ts",
  "test/server/litestream.test.ts",
  "test/tools/push/!(push).test.ts",
  "test/tools/workerd/{dev,passed-settings}.test.ts",
];

// `--mode main` leaves out the slow files, and `--mode slow` runs only those.
export default defineConfig(({ mode }) => ({
  test: {
    // One more than CI has cores, since many tests spend their time waiting for a lock or a timer.
    maxWorkers: 3,
    silent: "passed-only",
    reporters: ["default", new Deadline({ file: 10 * 60, run: 40 * 60 })],
    // Lists no test for being slow, since none is timed.
    slowTestThreshold: timeouts.testTimeout,
    projects: [
      {
        test: {
          ...timeouts,
          name: "node",
          include: mode === "slow" ? SLOW : ["test/**/*.test.ts"],
          exclude: ["**/node_modules/**", ...(mode === "main" ? SLOW : [])],
          setupFiles: ["test/support/fresh-state.ts"],
          // The built package is loaded by Node itself, as it is for a user.
          server: { deps: { external: [/\/dist\//] } },
        },
      },
      {
        plugins: [
          bundleTests(),
          cloudflareTest({
            remoteBindings: false,
            miniflare: {
              ...WORKERD,
              d1Databases: ["DB", "ACME", "GLOBEX", "REPLICA"],
              r2Buckets: ["BUCKET", "AVATARS"],
              kvNamespaces: ["KV", "SESSIONS"],
            },
          }),
        ],
        test: {
          ...timeouts,
          name: "workerd",
          include: mode === "slow" ? [] : ["test/portable/**/*.test.ts"],
        },
      },
    ],
  },
}));
