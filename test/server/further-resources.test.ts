import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { addExpiry } from "../../dist/modules/storage/expiry.js";
import { sweepStorage, walService } from "../../dist/server/services/maintenance.js";
import { eventually } from "../support/project.js";
import { platformWith } from "../support/storage.js";

const DAY = 24 * 60 * 60 * 1000;
const config = { bindings: { d1: ["DB", "ACME"], r2: ["BUCKET", "PHOTOS"] } };

test("a further bucket loses its abandoned uploads, and is spared the first one's expiry rules", async () => {
  addExpiry({ prefix: "tmp/", days: 1 });
  const app = platformWith({ config });
  const photos = app.named("PHOTOS");
  const upload = await photos.BUCKET.createMultipartUpload("big");
  for (const platform of [app, photos]) {
    await platform.BUCKET.put("tmp/a", "a");
    await sweepStorage(platform, Date.now() + 30 * DAY);
  }
  expect(await app.BUCKET.head("tmp/a")).toBeNull();
  expect(await photos.BUCKET.head("tmp/a")).toMatchObject({ size: 1 });
  await expect(upload.uploadPart(1, "part")).rejects.toThrow("10024");
});

test("a further database's large write-ahead log is shrunk", async () => {
  const app = platformWith({ config });
  const { connection, project } = app.named("ACME");
  connection.exec("create table t as select zeroblob(17000000)");
  const size = () => statSync(join(project.dataDir, "local.db-wal")).size;
  expect(size()).toBeGreaterThan(17_000_000);
  onTestFinished(await walService({ platform: app, mode: "start" }));
  await eventually(() => expect(size()).toBe(0));
});
