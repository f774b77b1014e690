import {
  chownSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { replaceDatabase } from "../../../dist/platforms/node/database/snapshots.js";
import { runScheduledBackup } from "../../../dist/tools/backup/scheduled.js";
import { finished, TestProject, tempFolder } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";
import { backUp, contentFile, restore, shell, textOf } from "./support.js";

beforeEach(() => void vi.spyOn(console, "warn").mockImplementation(() => {}));
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

async function use(platform) {
  await platform.DB.exec("create table if not exists t (a); insert into t values (1)");
  await platform.BUCKET.put("a", "saved");
  await platform.KV.put("k", "saved");
  platform.close();
  return platform;
}

const dataFile = ({ project }, ...names: string[]) => join(project.dataDir, ...names);

describe.each(["local.db", "objects.db", "kv.db"])("a lost %s", (file) => {
  test.each([
    ["deleted", rmSync],
    ["emptied", truncateSync],
  ])("that was %s stops backups until a restore", async (_how, lose) => {
    const platform = await use(platformWith());
    const { path } = await backUp(platform);
    platform.close();
    lose(dataFile(platform, file));
    await expect(backUp(platform)).rejects.toThrow(file);
    await restore(path, platform);
    expect(await backUp(platform)).toMatchObject({ database: { rows: 1 }, objects: 1, kvKeys: 1 });
    expect(console.warn.mock.calls).toEqual([[expect.stringContaining("Restart the app")]]);
  });

  test("is no loss once it is put back", async () => {
    const platform = await use(platformWith());
    const [path, aside] = [dataFile(platform, file), dataFile(platform, "aside")];
    renameSync(path, aside);
    await expect(backUp(platform)).rejects.toThrow(file);
    renameSync(aside, path);
    await backUp(platform);
  });
});

test("a lost index is noticed in a folder from a release that kept no notes", async () => {
  const platform = await use(platformWith());
  for (const name of ["known", "objects.db"]) rmSync(dataFile(platform, name), { recursive: true });
  await expect(use(platform)).rejects.toThrow("objects.db is gone");
  await expect(backUp(platform)).rejects.toThrow("objects.db");
});

test("replacing a lost database ends the loss", async () => {
  const [platform, other] = [await use(platformWith()), await use(platformWith())];
  rmSync(dataFile(platform, "local.db"));
  await replaceDatabase(platform.project, shell(other), "before-restore");
  expect(await backUp(platform)).toMatchObject({ database: { rows: 1 } });
});

test("a server on a new folder does not push out the archives of the old one", async () => {
  const to = tempFolder();
  const backUpOn = (day: number, platform) => {
    vi.setSystemTime(Date.UTC(2020, 0, day));
    return runScheduledBackup(platform, { schedule: "@daily", to, keep: 1 });
  };
  const [real, astray] = [1, 2].map(() => platformWith({ config: { name: "app" } }));
  const { address: old } = await backUpOn(1, await use(real));
  await backUpOn(2, await use(astray));
  const { address: latest } = await backUpOn(3, astray);
  expect(readdirSync(to).map((name) => join(to, name))).toEqual([old, latest]);
});

test("archives that were appended to one file do not pass for the first of them", async () => {
  const platform = await use(platformWith());
  const archives: Buffer[] = [];
  for (const text of ["first", "second", "last"]) {
    await platform.BUCKET.put("a", text);
    archives.push(readFileSync((await backUp(platform)).path));
  }
  const path = join(tempFolder(), "joined");
  const lastBegins = archives[0].length + archives[1].length + 1;
  for (const parts of [archives, archives.map((each) => gzipSync(each))]) {
    writeFileSync(path, Buffer.concat(parts));
    await expect(restore(path, platform)).rejects.toThrow(`tail -c +${lastBegins} `);
  }
  writeFileSync(path, Buffer.concat([archives[0], Buffer.alloc(2000, "padding")]));
  await restore(path, platform);
  expect(await textOf(platform, "a")).toBe("first");
});

describe("the commands", () => {
  async function filledProject() {
    const project = new TestProject();
    const platform = await use(platformWith({ root: project.path(".fling") }));
    const run = async (line: string, env?) => {
      const { code, stdout, stderr } = await project.fling(line.split(" "), { env });
      return `${code}: ${stdout}${stderr}`;
    };
    return { project, platform, run };
  }

  test("keep a good archive from a wrong folder, and name the folder of a restore", async () => {
    const { project, run } = await filledProject();
    await run("backup app.tar");
    const good = project.read("app.tar");
    const wrong = platformWith();
    await wrong.DB.exec("create table t (a)");
    const env = { FLING_DIR: wrong.project.stateDir };
    expect(await run("backup app.tar", env)).toMatch(/^1: .*There is no data in /s);
    expect(project.read("app.tar")).toBe(good);
    expect(await run("restore app.tar --yes", env)).toContain(wrong.project.dataDir);
  });

  test.runIf(process.getuid?.() === 0)("warn root of a folder that is another user's", async () => {
    const { platform, run } = await filledProject();
    chownSync(platform.project.dataDir, 1234, 1234);
    expect(await run("backup app.tar")).toMatch(/^0: Warning: .*chown -R 1234:1234/);
  });

  test("fail a backup whose reader went away", async () => {
    const { project } = await filledProject();
    const backup = project.spawnFling(["backup", "-"]);
    backup.child.stdout.destroy();
    const { code, stderr } = await finished(backup);
    expect(`${code}: ${stderr}`).toMatch(/^1: .*cut short/);
  });

  test("mend a damaged object from a mirror, and never delete the project", async () => {
    const { project, platform, run } = await filledProject();
    project.write({ "mirror/a": "saved" });
    writeFileSync(await contentFile(platform, "a"), "SAVED");
    expect(await run("storage sync mirror storage:")).toMatch(/^0: Copied 1 file/);
    expect(await textOf(platform, "a")).toBe("saved");
    expect(await run("storage sync storage: . --delete --yes")).toMatch(/^1: .*the project/s);
    expect(project.read("mirror/a")).toBe("saved");
  });
});
