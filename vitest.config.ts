import { cloudflareTest } from "@cloudflare/vitest-pool-workers";
import { defineConfig } from "vitest/config";
import { OFFLINE, WORKERD } from "./test/support/offline.js";

Object.assign(process.env, OFFLINE);

// Generous, because the CLI tests start real processes and a CI machine may have two cores.
const timeouts = { testTimeout: 120_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...timeouts,
          name: "node",
          include: ["test/**/*.test.ts"],
          exclude: ["**/node_modules/**"],
          setupFiles: ["test/support/fresh-state.ts"],
          // The built package is loaded by Node itself, as it is for a user.
          server: { deps: { external: [/\/dist\//] } },
        },
      },
      {
        plugins: [
          cloudflareTest({
            remoteBindings: false,
            miniflare: {
              ...WORKERD,
              d1Databases: ["DB"],
              r2Buckets: ["BUCKET"],
              kvNamespaces: ["KV"],
            },
          }),
        ],
        test: { ...timeouts, name: "workerd", include: ["test/portable/**/*.test.ts"] },
      },
    ],
  },
});
