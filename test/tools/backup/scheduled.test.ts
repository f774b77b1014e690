import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { defineConfig } from "flingkit/config";
import { afterEach, expect, test, vi } from "vitest";
import { backupTarget } from "../../../dist/platforms/node/backup-target.js";
import { openDestination } from "../../../dist/tools/backup/destinations.js";
import { runScheduledBackup } from "../../../dist/tools/backup/scheduled.js";
import { appWith } from "../../support/apps.js";
import { NODE_24 } from "../../support/node24.js";
import { eventually, tempFolder } from "../../support/project.js";
import { S3_SECRETS, startS3 } from "../../support/s3.js";
import { platformWith } from "../../support/storage.js";
import { contentFile, keysIn, restore, shell, textOf } from "./support.js";

afterEach(() => vi.useRealTimers());

const day = (n: number, kind = "") =>
  expect.stringMatching(`^app-2026010${n}T000000Z_\\w{8}${kind}.tar.gz$`);
const newApp = () => platformWith({ config: { name: "app" }, secrets: S3_SECRETS });

function backUpOn(n: number, platform, to: string) {
  vi.setSystemTime(Date.UTC(2026, 0, n));
  return runScheduledBackup(platform, { schedule: "@daily", to, keep: 2 });
}

test("it keeps the newest few, and neither damage nor an empty app pushes out a whole one", async () => {
  const [platform, to] = [newApp(), tempFolder()];
  const others = ["app-two-20200101T000000Z.tar.gz", "notes.txt"];
  for (const name of others) writeFileSync(join(to, name), "");
  expect(await backUpOn(1, platform, to)).toBeUndefined();

  for (const key of ["a", "b"]) await platform.BUCKET.put(key, key);
  for (const n of [1, 2, 3]) await backUpOn(n, platform, to);
  expect(readdirSync(to)).toEqual([day(2), day(3), ...others]);

  const fresh = newApp();
  await fresh.DB.exec("create table t (a)");
  await expect(backUpOn(4, fresh, to)).rejects.toMatchObject({ code: "NO_DATA" });
  rmSync(await contentFile(platform, "b"));
  for (const n of [4, 5, 6]) await backUpOn(n, platform, to);
  const incomplete = [day(5, ".incomplete"), day(6, ".incomplete")];
  expect(readdirSync(to)).toEqual([day(2), day(3), ...incomplete, ...others]);

  await restore(join(to, readdirSync(to)[1]), platform);
  expect(await textOf(platform, "b")).toBe("b");
  for (const n of [7, 8]) await backUpOn(n, platform, to);
  expect(readdirSync(to)).toEqual([day(7), day(8), ...others]);
});

test.skipIf(!NODE_24)(
  "it stores and prunes in a bucket, and takes back what fails its check",
  async () => {
    const storage = { endpoint: await startS3(), bucket: "bucket-0" };
    const shelf = platformWith({ config: { storage }, secrets: S3_SECRETS });
    const fromOlderRelease = "daily/app-20200101T000000Z.tar.gz";
    await shelf.BUCKET.put(fromOlderRelease, "old");
    const platform = newApp();
    await platform.KV.put("k", "v");
    const to = { ...storage, prefix: "daily" };
    const backUp = () => runScheduledBackup(platform, { schedule: "@daily", to, keep: 1 });
    vi.setSystemTime(Date.now() - 5000);
    await backUp();
    vi.useRealTimers();
    const { address } = await backUp();
    const keys = [fromOlderRelease, address.replace("s3://bucket-0/", "")];
    expect(await keysIn(shelf)).toEqual(keys);

    const file = join(tempFolder(), "archive");
    writeFileSync(file, "x");
    const storing = openDestination(backupTarget(platform.project, to), platform.secrets).store(
      file,
      "bad",
      () => Promise.reject(new Error("damaged")),
    );
    await expect(storing).rejects.toThrow("damaged");
    expect(await keysIn(shelf)).toEqual(keys);
  },
);

test("settings that would not be safe are refused", () => {
  const storage = { endpoint: "http://127.0.0.1:1", bucket: "files" };
  const targetOf = (backup) => {
    const config = defineConfig({ storage, backup: { schedule: "@daily", to: "x", ...backup } });
    return backupTarget({ root: "/app", config }, config.backup.to);
  };
  expect(() => targetOf({ keep: 0 })).toThrow("keep");
  expect(() => targetOf({ to: "r2://bucket" })).toThrow("Give a folder");
  expect(() => targetOf({ to: "public/backups" })).toThrow("anyone can download");
  expect(() => targetOf({ to: "s3://files/backups" })).toThrow("own bucket");
  expect(targetOf({ to: "s3://safe/a/b" })).toEqual({
    bucket: { ...storage, bucket: "safe" },
    prefix: "a/b/",
  });
});

test("a server makes up for a missed backup, and is unhealthy until one succeeds", async () => {
  const config = (schedule: string) => ({
    "fling.config.js": `export default ${JSON.stringify({ backup: { schedule, to: "shelf" } })};`,
  });
  const project = appWith(
    `import { serve } from "flingkit/node";
     migrate("1", "create table t (a); insert into t values (1)");
     if (process.env.EMBEDDED) console.log("Listening on " + (await serve({ port: 0, host: "127.0.0.1" })).url);`,
    { ...config("every day"), shelf: "a file is in the way", ".fling/secrets": "KEY=hunter2" },
  );
  const refused = await project.fling(["start", "--port", "0", "--host", "127.0.0.1"]);
  expect(refused.stderr).toMatch(/^The schedule "every day" of job "backup"/);

  project.write(config("0 0 1 1 *"));
  const leftover = `fling-backup.00000000.1.1.00000000`;
  mkdirSync(project.path(".fling/data", leftover), { recursive: true });
  const first = await project.serve();
  const healthOf = async (server) =>
    (await server.fetch("/__fling/health", { headers: { connection: "close" } })).json();
  expect(await healthOf(first)).toEqual({ status: "ok" });
  expect(readdirSync(project.path(".fling/data"))).not.toContain(leftover);
  const data = { project: { dataDir: project.path(".fling/data") } };
  shell(data, "backup-schedule.db").exec("update last_attempt set started = 0");
  await first.waitFor(/THE SCHEDULED BACKUP FAILED.*shelf/s);
  expect(await healthOf(first)).toEqual({ status: "failing", failing: ["backup"] });
  await first.stop();

  rmSync(project.path("shelf"));
  const second = project.spawn(process.execPath, ["--import", "tsx", "src/index.ts"], {
    env: { EMBEDDED: "1" },
  });
  second.url = (await second.waitFor(/Listening on (\S+)\n/))[1];
  await second.waitFor(/Scheduled backup: Wrote .*verified it\.\n {2}It holds 1 row/);
  await eventually(async () => expect(await healthOf(second)).toEqual({ status: "ok" }));
  expect(readdirSync(project.path("shelf"))).toEqual([
    expect.stringMatching(/^test-app-\w+\.tar\.gz$/),
  ]);
  // It holds neither the secrets nor the log, which has the first server's failure.
  const [name] = readdirSync(project.path("shelf"));
  const archive = gunzipSync(readFileSync(project.path("shelf", name))).toString("latin1");
  expect(archive).toContain("CREATE TABLE t");
  expect(archive).not.toMatch(/hunter2|BACKUP FAILED/);
});
