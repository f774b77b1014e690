import { beforeAll, expect, test } from "vitest";
import { CloudProject, smallApp, WITHOUT_TOKEN } from "../../support/cloudflare/deployed.js";
import { ACCOUNT, API_TOKEN } from "../../support/cloudflare/stand-in/stand-in.js";
import { finished } from "../../support/project.js";

const APP = {
  ...smallApp(),
  "src/index.ts": `
    import { app, migrate, secrets } from "flingkit";
    import * as z from "zod/mini";
    migrate("./migrations");
    secrets.define({ KEY: z.string().check(z.startsWith("sk_")) });
    app.get("/", (c) => c.json([c.env.KEY, c.env.OTHER]));
    app.get("/names", (c) => c.json(Object.keys(c.env)));`,
  ".fling/secrets": "KEY=sk_test\nOTHER=one\n",
};
const LIVE = 'sk_live "0"\n$second line \n';

let project: CloudProject;
const values = async () => (await project.cloud.fetch("/")).json();
const secret = (...args: string[]) => ["secret", ...args, "--prod"];
const held = () =>
  project.worker.live.metadata.bindings.filter(({ type }) => type === "secret_text");

// Each test goes on from the one before, because a push is slow.
beforeAll(async () => {
  project = await CloudProject.create(APP);
  await project.ok(["push"]);
});

test("set --prod changes the Worker at once, and leaves the value nowhere else", async () => {
  const { stderr } = await project.ok(secret("set", "KEY"), { input: LIVE });
  expect(stderr).toBe("Set KEY in production\n");
  expect(await values()).toEqual([LIVE, "one"]);
  const names = await (await project.cloud.fetch("/names")).json();
  expect(names.filter((name) => name.endsWith("KEY"))).toEqual(["KEY"]);
  expect(project.filesWith("sk_live")).toEqual([]);
  expect(await project.json(secret("list"))).toEqual([
    { name: "KEY", source: "platform", declared: true, status: "set" },
    { name: "OTHER", source: "platform", declared: false, status: "set" },
  ]);
});

test.each([
  ["KEY=not-for-logs", "KEY: Invalid"],
  [`MINE=${API_TOKEN}`, "MINE holds the credentials"],
  ["CLOUDFLARE_X=not-for-logs", "never uploaded"],
])("set --prod refuses %s, and what comes with it", async (pair, message) => {
  const versions = project.worker.versions.length;
  const stderr = await project.fails(secret("set", "FINE=1", pair));
  expect(stderr).toContain(message);
  expect(stderr).not.toContain(pair.split("=")[1]);
  expect(project.worker.versions).toHaveLength(versions);
});

const heldValues = () => Object.fromEntries(held().map(({ name, text }) => [name, text]));
const patch = async (secrets: Record<string, string>) => {
  const entries = Object.entries(secrets).map(([name, text]) => [
    name,
    { name, text, type: "secret_text" },
  ]);
  await fetch(
    `${project.cloud.url}/client/v4/accounts/${ACCOUNT}/workers/scripts/test-app/secrets-bulk`,
    {
      method: "PATCH",
      headers: {
        authorization: `Bearer ${API_TOKEN}`,
        "content-type": "application/merge-patch+json",
      },
      body: JSON.stringify({ secrets: Object.fromEntries(entries) }),
    },
  );
};

test("a push adds what production lacks, leaves the rest, and clears the marks of 0.2", async () => {
  await patch({ OTHER: "by wrangler", flingKeep_KEY: "1" });
  project.write({ ".fling/secrets": "KEY=sk_test\nOTHER=one\nNEW=1\n" });
  expect((await project.ok(["push", "--yes"])).stderr).toMatch(/left as they are.*: KEY, OTHER\./);
  expect(heldValues()).toEqual({ KEY: LIVE, OTHER: "by wrangler", NEW: "1" });
});

test("a value that has changed here stops a script, until it says what to do", async () => {
  project.write({ ".fling/secrets": "KEY=sk_test2\nOTHER=one\nNEW=2\n" });
  project.cloud.requests.length = 0;
  expect(await project.fails(["push", "--yes"])).toMatch(
    /--replace-secret KEY NEW.*--keep-secret/s,
  );
  const { stdout, stderr } = await project.ok(["push", "--dry-run", "--replace-secret", "OTHER"]);
  expect(stderr).toMatch(/will ask about: KEY, NEW/);
  expect(stdout).toContain("Secrets       OTHER\n");
  expect((await project.ok(["push", "--dry-run"], WITHOUT_TOKEN)).stderr).toContain(
    "could not be asked",
  );
  expect(project.cloud.writes).toEqual([]);

  const flags = ["--keep-secret", "KEY", "--replace-secret", "NEW", "OTHER"];
  await project.ok(["push", ...flags], { env: { OTHER: "from-the-shell" } });
  expect(heldValues()).toEqual({ KEY: LIVE, OTHER: "from-the-shell", NEW: "2" });
  expect(project.filesWith("from-the-shell")).toEqual([]);
});

test("a plain push after that asks nothing, and after a rollback only a push can change a secret", async () => {
  await project.cloud.sql("insert into t values (1, 1), (1, 1)");
  project.write({ "migrations/0002.sql": "create unique index one on t (a);" });
  expect(await project.fails(["push"])).toContain("is live again");
  expect(project.worker.versions.at(-1).metadata.bindings).toEqual(expect.arrayContaining(held()));
  expect(await project.fails(secret("set", "NEW=3"))).toContain("--replace-secret");
  project.cloud.faults.push({ on: /secrets-bulk/, reply: [400, 10214, "Not deployed"] });
  expect(await project.fails(secret("set", "NEW=3"))).toContain("--replace-secret");
  await project.cloud.sql("delete from t");
});

test("a push from another checkout replaces only what --replace-secret names", async () => {
  const teammate = new CloudProject(project.cloud, {
    ...APP,
    "migrations/0002.sql": project.read("migrations/0002.sql"),
    "fling.cloudflare.json": project.read("fling.cloudflare.json"),
    ".fling/secrets": "KEY=invalid here\nOTHER=two\nNEW=stale\n",
  });
  teammate.boots = true;
  await teammate.ok(["push", "--replace-secret", "OTHER"]);
  expect(heldValues()).toEqual({ KEY: LIVE, OTHER: "two", NEW: "2" });
});

test("on a terminal, a changed value is asked about", async () => {
  project.write({ ".fling/secrets": "NEW=rotated\n" });
  const onTerminal = ["--import", "data:text/javascript,process.stdin.isTTY = true"];
  const args = [
    ...onTerminal,
    project.path("node_modules/flingkit/bin/fling.js"),
    "push",
    "--no-boot",
  ];
  for (const [input, code, value] of [
    ["n\n", 1, "2"],
    ["y\n", 0, "rotated"],
  ]) {
    const result = await finished(project.spawnNode(args, { input }));
    expect(result.stderr).toMatch(/NEW has changed.*Go ahead/);
    expect([result.code, heldValues().NEW]).toEqual([code, value]);
  }
});

test("a push stops if production gets a secret meanwhile that it was to add", async () => {
  project.write({ ".fling/secrets": "LATE=local\n" });
  project.cloud.beforeQuery = async () => {
    project.cloud.beforeQuery = undefined;
    await patch({ LATE: "live" });
  };
  expect(await project.fails(["push"])).toContain("LATE was set in production during this push");
  expect(heldValues().LATE).toBe("live");
});

test("import --prod asks before it replaces or removes", async () => {
  const many = (count) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [`S${n}`, "x"]));
  const input = JSON.stringify({ KEY: null, GONE: null, OTHER: "three", ...many(101) });
  expect(await project.fails(secret("import", "-"), { input })).toContain(
    "removes or replaces KEY, OTHER in production",
  );
  const { stderr } = await project.ok(secret("import", "-", "--yes"), { input });
  expect(stderr).toContain("There was no GONE to remove");
  expect(await values()).toEqual([null, "three"]);
  expect(held()).toHaveLength(104);
  expect(
    await project.fails(secret("import", "-", "--yes"), { input: JSON.stringify(many(126)) }),
  ).toContain("has 129 secrets");
});

test("set --prod asks for a push first if the Worker is not there", async () => {
  project.cloud.workers.clear();
  expect(await project.fails(secret("set", "KEY=sk_1"))).toContain("Run `fling push` first");
});
