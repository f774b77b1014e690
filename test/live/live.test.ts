// The live script, run against the stand-in. No process here can connect to anything but loopback.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CloudProject } from "../support/cloudflare/deployed.js";
import { ACCOUNT, API_TOKEN, type StandIn } from "../support/cloudflare/stand-in/stand-in.js";
import { eventually, finished, REPO, type Running } from "../support/project.js";
import { readOptions } from "./options.js";

const AGREED = "--on-my-account";
const SCRIPT = ["--import", "tsx", join(REPO, "test/live/main.ts")];

const inventory = ({ workers, resources, tokens }: StandIn) => [
  ...workers.keys(),
  ...[...Object.values(resources).flat(), ...tokens].map(({ name }) => name),
];

async function outcomeOf(project: CloudProject, running: Running) {
  const result = await finished(running);
  expect(existsSync(join(project.home, "stray"))).toBe(false);
  expect(readdirSync(project.home).filter((name) => name.startsWith("flingkit-live-"))).toEqual([]);
  expect(result.stdout + result.stderr).not.toContain(API_TOKEN);
  const named = (outcome: string) =>
    result.stdout
      .split("\n")
      .map((line) => line.split(/ *\| */))
      .filter((cells) => cells[1] === outcome)
      .map((cells) => cells[2]);
  return { ...result, named };
}

test.each([
  [[], {}, "--on-my-account was not given"],
  [[AGREED], { CLOUDFLARE_API_TOKEN: " " }, "CLOUDFLARE_API_TOKEN is not set"],
  [[AGREED], { CLOUDFLARE_ACCOUNT_ID: undefined }, "CLOUDFLARE_ACCOUNT_ID"],
  [[AGREED], { FLING_WORKER_URL: undefined }, "set both"],
  [[AGREED, "--clean-up", "my-shop"], {}, "only a name that this script has printed"],
  [[AGREED, "--patience", "soon"], {}, "whole number"],
])("the options %j with %j are refused", (args, changes, message) => {
  const env = {
    CLOUDFLARE_API_TOKEN: API_TOKEN,
    CLOUDFLARE_ACCOUNT_ID: ACCOUNT,
    CLOUDFLARE_API_BASE_URL: "http://127.0.0.1:1",
    FLING_WORKER_URL: "http://127.0.0.1:1",
  };
  expect(() => readOptions(args, { ...env, ...changes })).toThrow(message);
});

test("with a token but no opt-in, it sends nothing", async () => {
  const project = await CloudProject.create();
  const { code, stderr } = await outcomeOf(project, project.spawnNode(SCRIPT));
  expect([code, project.cloud.requests]).toEqual([1, []]);
  expect(stderr).toContain("Nothing was run");
});

test("a whole run passes, and deletes what it made and nothing else", {
  timeout: 480_000,
}, async () => {
  const project = await CloudProject.create();
  const { cloud } = project;
  await cloud.api("POST", "/d1/database", { name: "fling-live-000000000000-db" });
  await cloud.api("POST", "/storage/kv/namespaces", { title: "shop-kv" });
  await cloud.api("POST", "/queues", { queue_name: "shop-events" });
  const before = inventory(cloud);

  const running = project.spawnNode([...SCRIPT, AGREED, "--patience", "120"]);
  // The schedule's check comes next.
  running.child.stderr.on("data", (text) => {
    if (text.includes("outlives a failed push")) void cloud.runtime.fireSchedule();
  });
  const { code, stdout, named } = await outcomeOf(project, running);
  expect([code, named("fail")], stdout).toEqual([0, []]);
  expect(stdout).toContain("35 passed, 0 failed, 9 not checked.");
  expect(stdout).toMatch(/not checked \| presigning: straight to R2.*push made no S3 keys/);
  expect(inventory(cloud)).toEqual(before);
});

test("it reports a wrong assumption, and names what it could not delete", async () => {
  const project = await CloudProject.create();
  const { cloud } = project;
  cloud.takesCustomMetadata = false;
  cloud.faults.push(
    { on: /^GET \/queues/, reply: [403, 10000, "Forbidden"], times: 99 },
    { on: /^DELETE \/d1\//, reply: [400, 7400, "Not today"], times: 3 },
  );
  const args = [AGREED, "--only", "metadata|event|schedule", "--patience", "0"];
  const { code, stdout, named } = await outcomeOf(project, project.spawnNode([...SCRIPT, ...args]));
  expect([code, named("fail")], stdout).toEqual([
    1,
    ["storage: REST takes an encoded key and metadata"],
  ]);
  expect(stdout).toMatch(/not checked \| storage: an event.*Queues: Edit/);
  expect(stdout).toMatch(/not checked \| cron: the schedule fires.*Waited 0 s/);
  const name = /--clean-up (\S+)/.exec(stdout)[1];
  expect(stdout).toMatch(new RegExp(`NOT DELETED:\n  the database ${name}-db: .*Not today.*\nTry`));
  expect(inventory(cloud)).toEqual([`${name}-db`]);

  cloud.mayCreateTokens = true;
  cloud.tokens.push({ name: "someone else's" }, { name: `flingkit: objects of ${name}-files` });
  const again = await outcomeOf(
    project,
    project.spawnNode([...SCRIPT, AGREED, "--clean-up", name]),
  );
  expect([again.code, inventory(cloud)]).toEqual([0, ["someone else's"]]);
});

test("Ctrl-C in the middle of the push, even twice, leaves nothing", async () => {
  const project = await CloudProject.create();
  const running = project.spawnNode([...SCRIPT, AGREED]);
  await eventually(() => expect(project.cloud.resources.bucket).toHaveLength(1));
  running.child.kill("SIGINT");
  await running.waitFor(/Deleting what was made/);
  running.child.kill("SIGINT");
  const { code, stdout, named } = await outcomeOf(project, running);
  expect([code, named("pass"), named("fail")]).toEqual([1, [], []]);
  expect(stdout).toContain("The run was interrupted.");
  expect(inventory(project.cloud)).toEqual([]);
});
