import { existsSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { normalizeArguments } from "../../../src/cli/arguments.js";
import { s3SecretsFor } from "../../../src/platforms/remote/r2/s3-keys.js";
import { entry } from "../../support/apps.js";
import { CloudProject } from "../../support/cloudflare/deployed.js";
import { ACCOUNT } from "../../support/cloudflare/stand-in/stand-in.js";

const STAGING = ["--prod", "--env", "staging"];
let project: CloudProject;
const answer = async () => (await project.cloud.fetch("/")).json();

beforeAll(async () => {
  project = await CloudProject.create({
    "fling.config.ts": `export default {
      vars: { MODE: "live", LIMITS: { rows: 5 } },
      environments: { staging: { vars: { MODE: "staging" } } },
    };`,
    "src/index.ts": entry(`migrate("1", "create table t (a)");
      app.get("/", ({ env, json }) => json([env.MODE, env.LIMITS, env.KEY, env.LIVE_KEY]));`),
    ".fling/secrets": "KEY=live\nLIVE_KEY=live\n",
  });
});

test("an environment gets a Worker, a database, vars and secrets of its own", async () => {
  await project.ok(["push"]);
  expect(await answer()).toEqual(["live", { rows: 5 }, "live", "live"]);
  const [record, build] = ["fling.cloudflare.json", ".fling/build/wrangler.json"];
  const before = [project.read(record), project.read(build), project.read(".fling/secrets")];

  await project.ok(["secret", "set", "KEY=test", "--env", "staging"]);
  const { stdout, stderr } = await project.ok(["push", "--env", "staging"], {
    env: { KEY: "live" },
  });
  expect(stderr).toContain("may be meant for production: KEY.");
  expect(stdout).toBe("https://test-app-staging.example.workers.dev\n");
  expect(await answer()).toEqual(["staging", { rows: 5 }, "test", null]);
  expect(project.cloud.resources.database.map(({ name }) => name)).toEqual([
    "test-app-db",
    "test-app-staging-db",
  ]);
  expect(project.worker.versions).toHaveLength(1);
  expect([record, build, ".fling/secrets"].map((file) => project.read(file))).toEqual(before);
  expect(existsSync(project.path("fling.cloudflare.staging.json"))).toBe(true);
});

test("--prod --env reaches only that environment, and its hints and questions stay there", async () => {
  const { cloud } = project;
  cloud.requests.length = 0;
  await project.ok([...STAGING, "db", "sql", "insert into t values (1)", "-y"]);
  await project.ok(["secret", "set", "OWN=x", ...STAGING]);
  expect(await project.fails(["db", "migrate", ...STAGING])).toContain(
    "`fling push --env staging`",
  );
  expect(await project.fails(["db", "restore", "1m", ...STAGING])).toMatch(
    /^\[staging] This puts the staging database/m,
  );
  const live = new RegExp(`/test-app/|${cloud.resources.database[0].id}`);
  expect(cloud.requests.filter((line) => live.test(line))).toEqual([]);
  expect(await cloud.sql("select count(*) from t")).toEqual([[0]]);
});

test("an archive goes to another environment only with --from, and its undo stays there", async () => {
  await project.ok(["backup", "staging.tar", ...STAGING]);
  await project.ok(["backup", "live.tar", "--prod"]);
  expect(await project.fails(["restore", "staging.tar", "--prod", "--yes"])).toContain(
    "--from staging",
  );
  const restore = ["restore", "live.tar", "--yes", ...STAGING];
  expect(await project.fails(restore)).toContain("--from production");
  const rows = async () =>
    (await project.ok(["db", "sql", "select a from t", "--json", ...STAGING])).stdout;
  const before = await rows();
  const { stderr } = await project.ok([...restore, "--from", "production"]);
  expect(await rows()).not.toBe(before);
  const [, undo] = /To undo this restore: fling (.*)/.exec(stderr);
  await project.ok([...undo.split(" "), "--yes"]);
  expect(await rows()).toBe(before);
});

test("a var does not replace a secret of the Worker's", async () => {
  const config = project.read("fling.config.ts");
  project.write({ "fling.config.ts": config.replace("MODE:", "OWN: 1, MODE:") });
  expect(await project.fails(["push", "--env", "staging"])).toMatch(
    /OWN is a secret in staging.*`fling secret remove OWN --prod --env staging`/s,
  );
  project.write({ "fling.config.ts": config });
});

test.each([
  [["push", "--env", "stagign"], {}, "It has staging."],
  [["db", "sql", "select 1", "--prod", "--env", ""], {}, 'no environment named ""'],
  [["db", "sql", "select 1", "--env", "staging"], {}, "--env needs --prod"],
  [["db", "path", "--env", "staging"], {}, "unknown option '--env'"],
  [["push", "--env", "staging", "--env", "qa"], {}, "one environment at a time"],
  [["push"], { CLOUDFLARE_ENV: "staging" }, "Only --env chooses"],
  [["db", "status", "--prod"], { npm_config_env: "staging" }, "npm has kept --env"],
])("%j is refused with %j", async (args, env, message) => {
  project.cloud.requests.length = 0;
  expect(await project.fails(args, { env })).toContain(message);
  expect(project.cloud.requests).toEqual([]);
});

test("an environment takes S3 keys from variables only with its bucket's name", () => {
  const keysWith = (more = {}) => {
    const values = { R2_ACCESS_KEY_ID: "id", R2_SECRET_ACCESS_KEY: "key", ...more };
    const secrets = {
      get: (name) => values[name],
      originOf: (name) => values[name] && "environment",
    };
    const place = { account: ACCOUNT, bucket: "staging-files" };
    return s3SecretsFor({ config: {}, environment: "staging" }, secrets, place);
  };
  expect(() => keysWith()).toThrow("may be for another bucket than staging-files");
  expect(() => keysWith({ R2_BUCKET_NAME: "live-files" })).toThrow("is not staging-files");
  expect(keysWith({ R2_BUCKET_NAME: "staging-files" }).get("R2_ACCESS_KEY_ID")).toBe("id");
});

test("--env goes wherever --prod goes", () => {
  const moved = normalizeArguments(["storage", "rm", "--", "-a", "--prod", "--env", "staging"]);
  expect(moved).toEqual(["storage", "rm", ...STAGING, "--", "-a"]);
});
