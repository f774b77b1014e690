import { beforeAll, expect, test } from "vitest";
import { CloudProject, smallApp, WITHOUT_TOKEN } from "../../support/cloudflare/deployed.js";
import { API_TOKEN } from "../../support/cloudflare/stand-in/stand-in.js";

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
  expect(stderr).toBe("Set KEY in production, where push will leave it alone\n");
  expect(await values()).toEqual([LIVE, "one"]);
  const names = await (await project.cloud.fetch("/names")).json();
  expect(names.filter((name) => name.endsWith("KEY"))).toEqual(["KEY"]);
  expect(project.filesWith("sk_live")).toEqual([]);
  expect(await project.json(secret("list"))).toEqual([
    { name: "KEY", source: "platform", declared: true, status: "set", owner: "production" },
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

test("a dry run names what it would replace, and with no login all that it might", async () => {
  const writes = project.cloud.writes.length;
  const { stdout, stderr } = await project.ok(["push", "--dry-run"]);
  expect(stderr).toMatch(/replaced in production by the values here: OTHER\..*left alone: KEY\./s);
  expect(stdout).toContain("Secrets       OTHER\n");
  expect(project.cloud.writes).toHaveLength(writes);

  expect((await project.ok(["push", "--dry-run"], WITHOUT_TOKEN)).stderr).toMatch(
    /could not be asked.*may be replaced in production by the values here: KEY, OTHER\./s,
  );
});

test("a rollback keeps it, and then only a push can change a secret", async () => {
  await project.ok(secret("set", "SECOND=old"));
  await project.cloud.sql("insert into t values (1, 1), (1, 1)");
  project.write({
    "migrations/0002.sql": "create unique index one on t (a);",
    ".fling/secrets": "KEY=sk_test\nOTHER=undone\n",
  });
  expect(await project.fails(["push"])).toContain("is live again");
  expect(await values()).toEqual([LIVE, "one"]);
  expect(await project.fails(secret("set", "SECOND=new"))).toContain("--replace-secret");
  await project.cloud.sql("delete from t");
});

test("a push from another checkout leaves it alone, unless --replace-secret names it", async () => {
  const teammate = new CloudProject(project.cloud, {
    ...APP,
    "migrations/0002.sql": project.read("migrations/0002.sql"),
    "fling.cloudflare.json": project.read("fling.cloudflare.json"),
    ".fling/secrets": "KEY=invalid here\nOTHER=two\nNEW=1\nSECOND=stale\n",
  });
  teammate.boots = true;
  const { stderr } = await teammate.ok(["push", "--replace-secret", "SECOND"], {
    env: { SECOND: "new" },
  });
  expect(stderr).toMatch(/values here: OTHER, SECOND\..*left alone: KEY\./s);
  expect(await values()).toEqual([LIVE, "two"]);
  expect(Object.fromEntries(held().map(({ name, text }) => [name, text]))).toMatchObject({
    NEW: "1",
    SECOND: "new",
    flingKeep_SECOND: "1",
  });
});

test("release hands it back to push, and keeps its value till then", async () => {
  expect(await project.fails(secret("release", "KEY", "OTHER"))).toContain(
    "OTHER was not set with",
  );
  await project.ok(secret("release", "KEY", "SECOND"));
  expect(await values()).toEqual([LIVE, "two"]);
});

test("a push stops if a secret that it would replace becomes production's meanwhile", async () => {
  project.cloud.beforeQuery = async () => {
    project.cloud.beforeQuery = undefined;
    await project.ok(secret("set", "KEY=sk_meanwhile"));
  };
  expect(await project.fails(["push"])).toMatch(
    /values here: KEY, OTHER\..*KEY was set with --prod during this push/s,
  );
  expect(await values()).toEqual(["sk_meanwhile", "two"]);
});

test("import --prod asks before it replaces, and a removal takes the mark too", async () => {
  const many = (count) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [`S${n}`, "x"]));
  const input = JSON.stringify({
    KEY: null,
    GONE: null,
    SECOND: null,
    OTHER: "three",
    ...many(51),
  });
  expect(await project.fails(secret("import", "-"), { input })).toContain(
    "removes or replaces KEY, OTHER, SECOND in production",
  );
  const { stderr } = await project.ok(secret("import", "-", "--yes"), { input });
  expect(stderr).toContain("There was no GONE to remove");
  expect(await values()).toEqual([null, "three"]);
  expect(held()).toHaveLength(1 + 2 * 52);
  expect(
    await project.fails(secret("import", "-", "--yes"), { input: JSON.stringify(many(63)) }),
  ).toContain("64 set with --prod count twice");
});

test("set --prod asks for a push first if the Worker is not there", async () => {
  project.cloud.workers.clear();
  expect(await project.fails(secret("set", "KEY=sk_1"))).toContain("Run `fling push` first");
});
