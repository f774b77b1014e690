import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { hurry, scribble } from "../../support/damage.js";
import { NODE_24 } from "../../support/node24.js";
import { finished, REPO, TestProject, tempFolder } from "../../support/project.js";
import { S3_SECRETS, startS3 } from "../../support/s3.js";
import { contentFiles, platformWith } from "../../support/storage.js";
import { backUp, contentFile, keysIn, restore, shell, textOf } from "./support.js";

afterEach(() => vi.restoreAllMocks());

async function filled(options?) {
  const platform = platformWith(options);
  await platform.DB.exec("create table t (a); insert into t values ('saved')");
  for (const key of ["a", "b"]) await platform.BUCKET.put(key, `saved ${key}`);
  await platform.KV.put("k", "saved");
  return platform;
}

const filledIn = (project) =>
  filled({ root: project.path(".fling"), config: { name: "test-app" } });

async function change(platform) {
  await platform.DB.exec("update t set a = 'newer'");
  for (const key of ["a", "newer"]) await platform.BUCKET.put(key, "newer");
  for (const key of ["k", "newer"]) await platform.KV.put(key, "newer");
}

const stateOf = async (platform) => [
  await platform.DB.prepare("select a from t").first("a"),
  await textOf(platform, "a"),
  await platform.KV.get("k"),
  await keysIn(platform),
];
const SAVED = ["saved", "saved a", "saved", ["a", "b"]];
const dataFile = ({ project }, file: string) => join(project.dataDir, file);

describe("restore", () => {
  test.each(["local.db", "objects.db", "kv.db"])(
    "changes nothing while %s is locked",
    async (file) => {
      const platform = await filled();
      const { path } = await backUp(platform);
      await change(platform);
      const [before, files] = [await stateOf(platform), contentFiles(platform.project.dataDir)];
      const lock = shell(platform, file).exec("begin immediate");
      await expect(restore(path, platform, hurry)).rejects.toThrow(`${file} locked`);
      vi.restoreAllMocks();
      expect([await stateOf(platform), contentFiles(platform.project.dataDir)]).toEqual([
        before,
        files,
      ]);

      const { surplus } = await restore(
        path,
        platform,
        () => void setTimeout(() => lock.close(), 50),
      );
      expect(surplus).toEqual({ database: { tables: 1, rows: 1 }, objects: 1, kvKeys: 1 });
      expect(await stateOf(platform)).toEqual(SAVED);
      expect(contentFiles(platform.project.dataDir)).toHaveLength(2);
    },
  );

  test("changes nothing if the archive goes bad after it was checked", async () => {
    const platform = await filled();
    const { path } = await backUp(platform);
    await change(platform);
    const before = await stateOf(platform);
    const spoil = () => scribble(path, readFileSync(path).indexOf("saved a"), 1);
    await expect(restore(path, platform, spoil)).rejects.toThrow("checksum does not match");
    expect(await stateOf(platform)).toEqual(before);
  });

  test("leaves an intact object alone", async () => {
    const platform = await filled();
    const upload = await platform.BUCKET.createMultipartUpload("parts");
    await upload.complete([await upload.uploadPart(1, "part")]);
    const versions = async () =>
      (await platform.BUCKET.list()).objects.map(({ version }) => version);
    const before = await versions();
    await restore((await backUp(platform)).path, platform);
    expect(await versions()).toEqual(before);
  });

  test.each([
    ["objects.db", 0],
    ["objects.db", 4096],
    ["kv.db", 0],
    ["kv.db", 4096],
    ["local.db", 4096],
  ])("mends %s, damaged at byte %i, which backup refuses", async (file, offset) => {
    const platform = await filled();
    const { path } = await backUp(platform);
    platform.close();
    scribble(dataFile(platform, file), offset);
    await expect(backUp(platform)).rejects.toMatchObject({ code: "DATABASE_CORRUPT" });
    platform.close();
    vi.spyOn(console, "warn").mockImplementation(() => {});
    await restore(path, platform);
    expect(await stateOf(platform)).toEqual(SAVED);
    expect(readdirSync(platform.project.dataDir).join()).toContain(`${file}.corrupt-`);
  });

  test("names a damaged archive as such, wherever the damage is", async () => {
    const platform = await filled();
    const { path } = await backUp(platform);
    const whole = readFileSync(path);
    for (const mark of ["SQLite format", '[{"key":"a"', '"key":"k"', "objects/0"]) {
      writeFileSync(path, whole);
      scribble(path, whole.indexOf(mark), 2);
      await expect(restore(path, platform)).rejects.toThrow("backup.tar is damaged");
    }
  });

  test("takes an archive in format 1, even one that its own release could not", async () => {
    const platform = platformWith();
    const { warnings } = await restore(
      join(REPO, "test/fixtures/backups/format-1.tar.gz"),
      platform,
    );
    expect(warnings).toEqual(["child has 1 row whose foreign key matches nothing in parent."]);
    const database = shell(platform).exec("insert into parent (age) values (40)");
    const all = (sql: string) => database.prepare(sql).raw().all();
    expect(all("select * from parent")).toEqual([
      [1, -1, "red\nfox"],
      [2, 30, "dog"],
      [3, 40, 'a;\r\nINSERT INTO "b";\n'],
    ]);
    expect(all("select parent, length(v) from child")).toEqual([
      [9, 2],
      [2, 2_500_000],
    ]);
    expect(all("select rowid from search('fox OR b')").flat()).toEqual([1, 3]);
    expect(all("select * from adults").flat()).toEqual([2, 3]);
    const texts = await Promise.all((await keysIn(platform)).map((key) => textOf(platform, key)));
    expect(texts).toEqual(["one", "", "x".repeat(300_000)]);
    expect((await platform.BUCKET.head("a/one.txt")).customMetadata).toEqual({ n: "1" });
    expect(await platform.KV.getWithMetadata("k")).toMatchObject({
      value: "v",
      metadata: { m: 1 },
    });
    expect(await platform.KV.get("blank")).toBe("");
  });

  test.skipIf(!NODE_24)("works on S3, and from there to the disk", async () => {
    const storage = { endpoint: await startS3(), bucket: "bucket-0" };
    const [onS3, onDisk] = [
      await filled({ config: { storage }, secrets: S3_SECRETS }),
      platformWith(),
    ];
    const { path } = await backUp(onS3);
    await change(onS3);
    const whole = readFileSync(path);
    const cut = () => writeFileSync(path, whole.subarray(0, 2000));
    await expect(restore(path, onS3, cut)).rejects.toThrow("was restored, but not all the rest");
    writeFileSync(path, whole);
    expect(await keysIn(onS3)).toContain("newer");
    for (const platform of [onS3, onDisk]) await restore(path, platform);
    expect([await stateOf(onS3), await stateOf(onDisk)]).toEqual([SAVED, SAVED]);
  });
});

describe("backup", () => {
  test("holds neither the signing key nor deleted rows", async () => {
    const platform = await filled();
    shell(
      platform,
    ).exec(`create table _fling_signing_key (secret); insert into _fling_signing_key values ('hunter2');
      insert into t values ('regretted'); delete from t where rowid = 2`);
    expect(readFileSync((await backUp(platform)).path, "latin1")).not.toMatch(/hunter2|regretted/);
  });

  test("holds no upload that is unfinished", async () => {
    const platform = await filled();
    const upload = await platform.BUCKET.createMultipartUpload("unfinished");
    await upload.uploadPart(1, "half-sent");
    const archive = readFileSync((await backUp(platform)).path, "latin1");
    expect(archive).toContain("saved a");
    expect(archive).not.toMatch(/unfinished|half-sent/);
  });

  test("saves a schema that only another program can use", async () => {
    const [platform, other] = [await filled(), platformWith()];
    shell(platform)
      .function("twice", { deterministic: true }, (a) => a + a)
      .exec("create index doubled on t (twice(a)); create table astray (a references t (a))");
    await restore((await backUp(platform)).path, other);
    expect(await stateOf(other)).toEqual(SAVED);
  });

  test("saves a full-text index that has lost its way", async () => {
    const platform = await filled();
    shell(platform)
      .unsafeMode()
      .exec(`create virtual table f using fts5(a); insert into f values ('fox');
      update f_data set block = x'ffffffffffff' where id > 1; delete from f_docsize`);
    const { path } = await backUp(platform);
    await change(platform);
    await restore(path, platform);
    expect(await stateOf(platform)).toEqual(SAVED);
  });

  test("takes nothing that is missing for empty", async () => {
    const empty = platformWith();
    await expect(backUp(empty)).rejects.toThrow(`no data in ${empty.project.dataDir}`);
    await empty.DB.exec("select 1");
    await keysIn(empty);
    await expect(backUp(empty)).rejects.toThrow("There is no data");

    const platform = await filled();
    await platform.snapshot(["1"]);
    platform.close();
    rmSync(dataFile(platform, "local.db"));
    await expect(backUp(platform)).rejects.toThrow("There is no database");
    rmSync(dataFile(platform, "objects.db"));
    await expect(backUp(platform)).rejects.toThrow("objects.db is gone");
  });
});

describe("the commands", () => {
  test("name a lost object, save the rest, and keep the archive that has it", async () => {
    const project = new TestProject();
    const platform = await filledIn(project);
    const run = async (line: string) => {
      const { code, stdout, stderr } = await project.fling(line.split(" "));
      return `${code}: ${stdout}${stderr}`;
    };
    expect(await run("backup app.tar")).toMatch(
      /^0: .*\nIt holds 1 row in 1 table, 2 objects and 1 KV key/,
    );
    const whole = readFileSync(project.path("app.tar"));

    rmSync(await contentFile(platform, "b"));
    const named = /^1: .*The content of "b" is missing from the disk/s;
    expect(await run("storage check")).toMatch(named);
    expect(await run("backup app.tar")).toMatch(named);
    expect(readFileSync(project.path("app.tar")).equals(whole)).toBe(true);
    expect(await run("backup --verify app.incomplete.tar")).toMatch(
      /^1: .* 1 object .*content of "b"/s,
    );

    await platform.BUCKET.put("b", "stored again");
    await change(platform);
    expect(await run("restore app.incomplete.tar --yes")).toMatch(
      /^0: .*deletes 1 object and 1 KV key/s,
    );
    expect([await stateOf(platform), await textOf(platform, "b")]).toEqual([SAVED, "stored again"]);
    expect(await run("storage check")).toMatch(/^0: Checked 2 objects .* None is damaged/);
  });

  test("lose nothing if a restore is killed at any step of the bucket's commits", async () => {
    const project = new TestProject();
    const platform = await filledIn(project);
    const { path } = await backUp(platform);
    // Every step begins or ends with a claim: a file that is written or removed.
    const killAt = (step: number) => `data:text/javascript,import fs from "node:fs";
      import { syncBuiltinESMExports } from "node:module";
      let left = ${step};
      for (const name of ["writeFileSync", "unlinkSync"]) {
        const real = fs[name];
        fs[name] = (file, ...rest) => {
          real(file, ...rest);
          if (String(file).includes("claims") && --left === 0) process.kill(process.pid, "SIGKILL");
        };
      }
      syncBuiltinESMExports();`;
    let step = 0;
    for (let code = -1; code !== 0; ) {
      await change(platform);
      const args = [
        "--import",
        killAt(++step),
        join(REPO, "bin/fling.js"),
        "restore",
        path,
        "--yes",
      ];
      ({ code } = await finished(project.spawn(process.execPath, args)));
      expect(code).not.toBe(1);
      const [row, a, value, keys] = await stateOf(platform);
      expect(["newer", "saved a"]).toContain(a);
      expect(await textOf(platform, "b")).toBe("saved b");
      if (keys.includes("newer")) expect(await textOf(platform, "newer")).toBe("newer");
      else expect([row, a, value, keys]).toEqual(SAVED);

      await restore(path, platform);
      expect(await stateOf(platform)).toEqual(SAVED);
      expect(contentFiles(platform.project.dataDir)).toHaveLength(2);
    }
    expect(step).toBeGreaterThan(5);
  });

  test("change nothing on a full disk", async () => {
    const project = new TestProject();
    const platform = await filledIn(project);
    await platform.BUCKET.put("large", new Uint8Array(1_500_000));
    const { path } = await backUp(platform);
    await platform.BUCKET.delete("large");
    await change(platform);
    await platform.DB.exec("create table large as select zeroblob(1500000)");
    const [before, size] = [await stateOf(platform), statSync(path).size];
    for (const args of [
      ["restore", path, "--yes"],
      ["backup", path],
    ]) {
      const limited = [
        "-c",
        'ulimit -f 1000 && exec "$0" "$@"',
        process.execPath,
        join(REPO, "bin/fling.js"),
      ];
      expect(await finished(project.spawn("sh", [...limited, ...args]))).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/Cannot work in .*\nNothing was changed/),
      });
    }
    expect([await stateOf(platform), statSync(path).size]).toEqual([before, size]);
    expect(readdirSync(platform.project.dataDir).join()).not.toContain("fling-");
  });

  test("write nothing for a wrong folder, or over the data; --verify needs no app", async () => {
    const project = new TestProject();
    const platform = await filledIn(project);
    const { path } = await backUp(platform);
    const size = statSync(path).size;
    const env = { FLING_DIR: join(tempFolder(), "wrong") };
    await project.fling(["db", "export", "dump.sql"]);
    for (const command of [
      ["backup", path],
      ["db", "export", "dump.sql"],
    ]) {
      expect(await project.fling(command, { env })).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(env.FLING_DIR),
      });
    }
    expect((await project.fling(["backup", ".fling/data/kv.db"])).stderr).toContain("own data");
    expect(await project.fling(["backup", "--verify", path], { env })).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("restores 1 row in 1 table, 2 objects and 1 KV key"),
    });
    expect([statSync(path).size, existsSync(env.FLING_DIR)]).toEqual([size, false]);
  });
});
