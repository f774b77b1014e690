import { existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { OUR_STACK } from "../support/apps.js";
import { scribble } from "../support/damage.js";
import { NODE_24 } from "../support/node24.js";
import { TestProject, tempFolder } from "../support/project.js";
import { S3_KEYS, S3_SECRETS, startS3 } from "../support/s3.js";
import { platformWith } from "../support/storage.js";

const BINARY = Buffer.alloc(300_000, Buffer.from([0, 255, 13, 10, 128]));

const run = (project, line: string, options?) =>
  project.fling(["storage", ...line.split(" ")], options);
const json = async (project, line: string, options?) =>
  JSON.parse((await run(project, `${line} --json`, options)).stdout);
const bucketOf = (project) => platformWith({ root: project.path(".fling") }).BUCKET;
const keysIn = async (bucket) => (await bucket.list()).objects.map(({ key }) => key);

test("put, list, get, info and delete", async () => {
  const project = new TestProject({ "logo.png": BINARY });
  expect(await run(project, "put images/logo.png ./logo.png")).toMatchObject({
    code: 0,
    stdout: "",
    stderr: "Stored images/logo.png (293.0 KiB, image/png)\n",
  });
  await run(project, "put raw - --content-type a/b", { input: BINARY });
  expect((await run(project, "get raw")).bytes.equals(BINARY)).toBe(true);
  await run(project, "get images/logo.png out/");
  expect(readdirSync(project.path("out"))).toEqual(["logo.png"]);
  expect(project.read("out/logo.png")).toBe(project.read("logo.png"));

  expect((await run(project, "list images/")).stdout).toMatch(
    /\nimages\/logo\.png +293\.0 KiB +image\/png .*\n$/,
  );
  expect(await json(project, "list")).toMatchObject([
    { size: 300_000 },
    { key: "raw", contentType: "a/b" },
  ]);
  expect(await json(project, "info")).toMatchObject({ objects: 2, bytes: 600_000 });

  expect(await run(project, "delete raw")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--yes"),
  });
  expect((await run(project, "delete --prefix ra --yes")).stderr).toContain("ends in a letter");
  await run(project, "delete --prefix images/ --yes");
  expect(await keysIn(bucketOf(project))).toEqual(["raw"]);
  expect((await run(project, "delete raw gone --yes")).stderr).toBe(
    "gone was not found.\nDeleted raw\n",
  );
});

test.each([
  ["get missing kept.txt", '"missing" was not found'],
  ["put a/../b kept.txt", 'cannot contain ".."'],
  ["put k nothing.txt", "no file at nothing.txt"],
  ["sync typo storage: --delete --yes", 'no folder at "typo"'],
  ["sync storage:a storage:a/b", "overlap"],
  ["sync . s3://bucket", "--endpoint"],
])("`%s` fails plainly", async (line, message) => {
  const project = new TestProject({ "kept.txt": "kept" });
  const { code, stderr } = await run(project, line, {
    env: { AWS_REGION: "", AWS_ENDPOINT_URL: "" },
  });
  expect([code, stderr, project.read("kept.txt")]).toEqual([
    1,
    expect.stringContaining(message),
    "kept",
  ]);
  expect(stderr).not.toMatch(OUR_STACK);
});

describe("sync", () => {
  test("copies only what differs, and deletes only when asked", async () => {
    const project = new TestProject({
      "site/a.html": "one",
      "site/é f/b.css": "two",
      "site/c": "",
    });
    const bucket = bucketOf(project);
    await bucket.put("www-old/kept", "x");
    const sync = (flags = "") => json(project, `sync site storage:www${flags}`);
    expect((await sync()).copied.sort()).toEqual(["a.html", "c", "é f/b.css"]);
    expect((await bucket.head("www/é f/b.css")).httpMetadata.contentType).toBe("text/css");

    project.write({ "site/a.html": "ONE" });
    rmSync(project.path("site/c"));
    expect(await sync(" --delete --dry-run")).toMatchObject({ copied: ["a.html"], deleted: ["c"] });
    expect(await sync()).toEqual({ copied: ["a.html"], deleted: [], unchanged: 1, failed: [] });
    expect((await run(project, "sync site storage:www --delete")).code).toBe(1);
    expect(await sync(" --delete --yes")).toMatchObject({ copied: [], deleted: ["c"] });
    expect(await keysIn(bucket)).toEqual(["www-old/kept", "www/a.html", "www/é f/b.css"]);
  });

  test("never writes outside the folder, and deletes nothing after a failure", async () => {
    const project = new TestProject({ "out/extra": "x", "out/doc": "x" });
    const outside = tempFolder();
    symlinkSync(outside, project.path("out/link"));
    symlinkSync(`${outside}/target`, project.path("out/file-link"));
    const bucket = bucketOf(project);
    const unsafe = ["../up", `${outside}/absolute`, "doc/v1", "file-link", "link/through"];
    for (const key of [...unsafe, "doc", "fine/a"]) await bucket.put(key, "x");
    const { code, stdout } = await run(project, "sync storage: out --delete --yes --json");
    const report = JSON.parse(stdout);
    expect([code, report.copied, report.deleted]).toEqual([1, ["fine/a"], []]);
    expect(report.failed.map(({ name }) => name).sort()).toEqual(unsafe);
    expect([readdirSync(outside), existsSync(project.path("up"))]).toEqual([[], false]);
    expect(readdirSync(project.path("out")).sort()).toEqual([
      "doc",
      "extra",
      "file-link",
      "fine",
      "link",
    ]);
  });

  test("leaves the app's secrets out", async () => {
    const project = new TestProject({ ".fling/secrets": "" });
    expect((await json(project, "sync . storage:")).copied).toEqual(["package.json"]);
  });

  test("deletes nothing that it skipped in the source", async () => {
    const project = new TestProject({ "site/kept": "x" });
    symlinkSync(tempFolder(), project.path("site/folder"));
    symlinkSync("kept", project.path("site/file"));
    const bucket = bucketOf(project);
    for (const key of ["file", "folder/a", "folder2"]) await bucket.put(key, "x");
    expect((await json(project, "sync site storage: --delete --yes")).deleted).toEqual(["folder2"]);
    expect(await keysIn(bucket)).toEqual(["file", "folder/a", "kept"]);
  });

  // Other systems refuse a name that is not Unicode.
  test.runIf(process.platform === "linux")(
    "an unreadable file stops only the deleting",
    async () => {
      const project = new TestProject({ "site/fine": "x", "mirror/extra": "x" });
      // Node cannot name this file again once it has listed it.
      writeFileSync(Buffer.concat([Buffer.from(project.path("site/a")), Buffer.of(0xff)]), "x");
      const { code, stdout } = await run(project, "sync site mirror --delete --yes --json");
      expect([code, JSON.parse(stdout)]).toMatchObject([
        1,
        { copied: ["fine"], deleted: [], failed: [{ name: "a\uFFFD" }] },
      ]);
    },
  );

  test("never empties a mirror for a wrong source, nor spoils it with a damaged one", async () => {
    const project = new TestProject({ "mirror/a": "sound" });
    const refusal = async (source: string) => {
      const { code, stderr } = await run(project, `sync ${source} mirror --delete --yes`);
      expect([code, project.read("mirror/a")]).toEqual([1, "sound"]);
      return stderr;
    };
    expect(await refusal("storage:")).toContain(`no data in ${project.path(".fling/data")}`);
    const { version } = await bucketOf(project).put("a", "newer");
    expect(await refusal("storage:typo")).toContain("would empty mirror");
    scribble(project.path(".fling/data/objects", version.slice(0, 2), version), 0, 1);
    expect(await refusal("storage:")).toContain("a: It is damaged");
  });

  test("refuses the app's state as either end, by any name", async () => {
    const project = new TestProject({ ".fling/secrets": "", "site/a": "" });
    symlinkSync(".fling", project.path("alias"));
    for (const ends of ["alias out", "site .fling/data/objects"]) {
      expect((await run(project, `sync ${ends} --delete --yes`)).stderr).toContain("own state");
    }
  });

  test.skipIf(!NODE_24)(
    "moves an app from the disk to S3, and from there to a folder",
    async () => {
      const endpoint = await startS3();
      const project = new TestProject();
      const bucket = bucketOf(project);
      const attributes = { httpMetadata: { contentType: "a/b" }, customMetadata: { ownerId: "é" } };
      await bucket.put("big", Buffer.alloc(9 * 1024 * 1024, "xyz"), attributes);
      const upload = await bucket.createMultipartUpload("in/parts");
      await upload.complete([await upload.uploadPart(1, "part")]);

      const keys = {
        AWS_ACCESS_KEY_ID: S3_KEYS.accessKeyId,
        AWS_SECRET_ACCESS_KEY: S3_KEYS.secretAccessKey,
      };
      const env = { ...keys, AWS_SESSION_TOKEN: "" };
      const toS3 = () =>
        json(project, `sync storage: s3://bucket-0 --endpoint ${endpoint}`, { env });
      expect((await toS3()).copied).toHaveLength(2);
      expect(await toS3()).toMatchObject({ copied: [], unchanged: 2 });

      const config = JSON.stringify({ storage: { endpoint, bucket: "bucket-0" } });
      project.write({ "fling.config.ts": `export default ${config};` });
      const onS3 = { env: S3_SECRETS };
      expect((await json(project, "list", onS3))[0]).toMatchObject({ key: "big", ...attributes });
      await run(project, "sync storage: copy", onS3);
      expect([project.read("copy/big").length, project.read("copy/in/parts")]).toEqual([
        9 * 1024 * 1024,
        "part",
      ]);
      expect(await json(project, "check", onS3)).toMatchObject({ objects: 2, damaged: [] });
      const wrong = await run(project, "info", {
        env: { ...S3_SECRETS, R2_SECRET_ACCESS_KEY: "wrong" },
      });
      expect([wrong.code, wrong.stderr]).toEqual([
        1,
        expect.stringContaining("SignatureDoesNotMatch"),
      ]);
    },
  );
});
