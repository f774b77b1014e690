import { beforeAll, describe, expect, test } from "vitest";
import { API_KEY, CloudProject, FULL_APP, WRANGLERS } from "../../support/cloudflare/deployed.js";
import { ACCOUNT, API_TOKEN, OAUTH_TOKEN } from "../../support/cloudflare/stand-in/stand-in.js";

// As drizzle-kit writes it. On D1 as it stands, this empties `member`.
const REBUILD = `
  PRAGMA foreign_keys=OFF;
  CREATE TABLE __new_team (id integer primary key autoincrement, name text not null, motto text);
  INSERT INTO __new_team (id, name, motto) SELECT id, name, motto FROM team;
  DROP TABLE team;
  ALTER TABLE __new_team RENAME TO team;
  PRAGMA foreign_keys=ON;`;

describe.each(WRANGLERS)("the life of an app, with the %s wrangler", (wrangler) => {
  let project: CloudProject;
  const get = async (path: string) => (await project.cloud.fetch(path)).text();
  beforeAll(async () => {
    project = await CloudProject.create(FULL_APP, wrangler);
    project.boots = true;
  });

  test("a first push, on wrangler's login, creates what the app uses and serves it", async () => {
    const { cloud } = project;
    project.write({
      ".fling/secrets": `${FULL_APP[".fling/secrets"]}OLD_KEY=old-value\nCLOUDFLARE_API_TOKEN=${API_TOKEN}\n`,
      "fling.config.ts": 'export default { cloudflare: { location: "weur" } };',
    });
    const { stdout, stderr } = await project.ok(["push"], {
      env: { ...project.logIn().env, UNRELATED: "x" },
    });
    expect(stdout).toBe("https://test-app.example.workers.dev\n");
    expect(stderr).toContain("Pending migrations: 0001_teams");
    expect(stderr).toContain("Never uploaded: CLOUDFLARE_API_TOKEN");
    expect(stderr).toContain("For direct uploads of up to 5 GB");

    const {
      database: [database],
      bucket: [bucket],
      kv: [kv],
      queue: [queue],
    } = cloud.resources;
    expect(project.deployment).toEqual({
      format: 2,
      account: ACCOUNT,
      worker: "test-app",
      database: { name: "test-app-db", id: database.id },
      bucket: { name: "test-app-files", id: "test-app-files" },
      kv: { name: "test-app-kv", id: kv.id },
      queue: { name: "test-app-events", id: queue.id },
    });
    expect([database.request.primary_location_hint, bucket.request.locationHint]).toEqual([
      "weur",
      "weur",
    ]);
    expect(bucket.cors).toMatchObject([{ allowed: { origins: ["*"] } }]);
    expect(bucket.lifecycle[0].id).toBe("Default Multipart Abort Rule");
    expect(bucket.lifecycle.at(-1)).toMatchObject({
      conditions: { prefix: "tmp/" },
      deleteObjectsTransition: { condition: { maxAge: 172_800 } },
    });
    expect(bucket.events).toMatchObject([{ prefix: "inbox/", queueId: queue.id }]);
    expect(queue.consumers).toMatchObject([{ script: "test-app", settings: { max_retries: 100 } }]);
    expect(project.worker.crons).toEqual(["0 3 * * *"]);

    // Before any request of the app's own.
    expect(await cloud.sql("select name from _migrations")).toEqual([["0001_teams"]]);
    expect(await cloud.sql("select count(*) from _fling_tickets")).toEqual([[0]]);
    expect(await cloud.sql("select job from _fling_cron_schedules")).toEqual([
      ["broken"],
      ["count"],
    ]);
    expect(await get("/")).toBe("<h1>one</h1>");
    expect(await get("/key")).toBe(API_KEY);
    expect(await get("/wasm")).toBe("true");
    expect(JSON.parse(await get("/env"))).toEqual([
      "API_KEY",
      "ASSETS",
      "BUCKET",
      "DB",
      "KV",
      "OLD_KEY",
    ]);

    expect(stderr).not.toContain("k3y");
    expect(project.filesWith("k3y with")).toEqual(["secrets"]);
    expect(project.filesWith(OAUTH_TOKEN)).toEqual(["default.toml"]);
  });

  test("a presigned URL works with no S3 keys", async () => {
    const { pathname, search } = new URL(JSON.parse(await get("/upload-url")).url);
    expect(
      (await project.cloud.fetch(pathname + search, { method: "PUT", body: "sent" })).status,
    ).toBe(200);
    expect(JSON.parse(await get("/file?key=tmp/up.txt"))[0]).toBe("sent");
  });

  test("a second push migrates live rows, and waits until it is the new version that answers", async () => {
    const { cloud } = project;
    await cloud.sql("insert into team (name) values ('red'); insert into member values (7, 1)");
    project.write({
      "migrations/0002_rebuild.sql": REBUILD,
      "public/index.html": "<h1>two</h1>",
      ".fling/secrets": "",
      "src/index.ts": FULL_APP["src/index.ts"].replace("inbox/", "inbox/new/"),
    });
    const before = project.read("fling.cloudflare.json");
    cloud.lag = 2;
    const { stderr } = await project.ok(["push"]);
    expect(stderr).toContain("Pending migrations: 0002_rebuild\n");
    expect(stderr).toContain("left as they are in production: API_KEY, OLD_KEY.");
    expect(await cloud.sql("select count(*) from _migrations")).toEqual([[2]]);
    expect(
      await cloud.sql("select m.id, name from member m join team t on t.id = team_id"),
    ).toEqual([[7, "red"]]);
    expect([await get("/"), await get("/key")]).toEqual(["<h1>two</h1>", API_KEY]);
    expect(project.read("fling.cloudflare.json")).toBe(before);
    expect(cloud.resources.bucket[0].events).toMatchObject([{ prefix: "inbox/new/" }]);
    expect(cloud.resources.bucket[0].lifecycle).toHaveLength(4);
  });

  test("a migration that fails on live rows brings the old version back, and says how to restore", async () => {
    const { cloud, worker } = project;
    await cloud.sql("insert into team (name) values ('red')");
    const previous = worker.live.id;
    project.write({
      "migrations/0003_fine.sql": "create table extra (a);",
      "migrations/0004_unique.sql": "create unique index one_name on team (name);",
      "public/index.html": "<h1>three</h1>",
      ".fling/secrets": "API_KEY=changed\n",
      "src/index.ts": FULL_APP["src/index.ts"]
        .replaceAll("0 3 *", "0 4 *")
        .replace("tmp/", "photos/")
        .replace("inbox/", "other/"),
    });
    const stderr = await project.fails(["push", "--replace-secret", "API_KEY"]);
    expect(stderr).toContain("MIGRATION FAILED: 0004_unique");
    expect(stderr).toContain("UNIQUE constraint failed: team.name");
    expect(stderr).toContain(`The previous version (${previous}) is live again.`);
    expect(stderr).toContain("These migrations were applied, and stay: 0003_fine.");
    expect([await get("/"), await get("/key"), await get("/teams")]).toEqual([
      "<h1>two</h1>",
      API_KEY,
      '[["red"],["red"]]',
    ]);
    expect(worker.crons).toEqual(["0 3 * * *"]);
    expect(cloud.resources.bucket[0].events).toMatchObject([{ prefix: "inbox/new/" }]);
    // The failed version would have had photos expire.
    expect(cloud.resources.bucket[0].lifecycle.at(-1).conditions).toEqual({ prefix: "tmp/" });

    const [, command] = /^ {2}fling (db restore .*)$/m.exec(stderr);
    await project.ok([...command.split(" "), "--yes"]);
    expect(
      await cloud.sql("select max(name), (select count(*) from team) from _migrations"),
    ).toEqual([["0002_rebuild", 2]]);
    expect(await project.fails(["secret", "remove", "OLD_KEY", "--prod", "--yes"])).toContain(
      "was rolled back",
    );
  });
});
