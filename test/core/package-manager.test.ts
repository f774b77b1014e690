import { afterEach, expect, test, vi } from "vitest";
import { packageManagerOf } from "../../dist/core/project/package-manager.js";
import { TestProject } from "../support/project.js";

afterEach(() => vi.unstubAllEnvs());

test.each([
  ["pnpm-lock.yaml", "npm/10.8.2", '"pnpm": { "overrides": { "better-sqlite3": "^12" } }'],
  ["yarn.lock", "", '"resolutions": { "better-sqlite3": "^12" }'],
  ["package-lock.json", "pnpm/10.0.0", "`npm install better-sqlite3@12`"],
  ["no-lock", "pnpm/10.0.0 npm/? node/v20", "`pnpm install`"],
  ["no-lock", "", "`npm install better-sqlite3@12`"],
])("in a workspace with %s, under %j, the advice has %s", (file, agent, advice) => {
  vi.stubEnv("npm_config_user_agent", agent);
  const project = new TestProject({ [file]: "", "apps/api/package.json": "{}" }, { linked: false });
  expect(packageManagerOf(project.path("apps/api")).pin("better-sqlite3", 12)).toContain(advice);
});
