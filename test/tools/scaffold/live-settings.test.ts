import { expect, test } from "vitest";
import { TestProject } from "../../support/project.js";

const TOP = 'name = "shop"\nmain = "app.ts"\n[vars]\nDEBUG_LOGIN = "true"\n';

function projectWith(toml: string, deploy = "wrangler deploy") {
  return new TestProject({
    "package.json": JSON.stringify({ scripts: { deploy } }),
    "app.ts": "export default { fetch() {}, scheduled() {} };",
    "wrangler.toml": TOP + toml,
    "deploy/live.toml": 'name = "shop"',
  });
}

test.each([
  ["", "wrangler deploy -c deploy/live.toml"],
  ["", "vite build && wrangler deploy --var DEBUG_LOGIN:false"],
  ['[env.dev]\nname = "shop"', "wrangler deploy --env dev"],
  ["[env.production]", "wrangler deploy --env production"],
])("init pairs no live Worker with the top level's vars: %j, %s", async (toml, deploy) => {
  expect(await projectWith(toml, deploy).fling(["init"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Nothing was written"),
  });
});

test("production keeps the crons that only it has", async () => {
  const project = projectWith(
    '[env.production]\nvars = { DEBUG_LOGIN = "false" }\ntriggers = { crons = ["0 3 * * *"] }',
    "wrangler deploy --config wrangler.toml --env production",
  );
  expect((await project.fling(["init"])).code).toBe(0);
  expect(project.read("fling.config.ts")).toContain("0 3 * * *");
});
