import { execFileSync } from "node:child_process";
import { expect, test, vi } from "vitest";
import { loadProject } from "../../../src/core/project/project.js";
import { sourceOf } from "../../../src/platforms/remote/r2/s3-keys.js";
import { PushedSecrets } from "../../../src/tools/push/pushed-secrets.js";
import { planSecretUpload } from "../../../src/tools/push/secret-upload.js";
import { TestProject } from "../../support/project.js";

vi.stubEnv("FLING_DIR", "");

const FILE = ".fling/pushed/secrets.json";
const FORMAT_1 =
  '{"format":1,"salt":"salt","secrets":{"KEY":{"file":"d00c6bdbe3a7ff1914f1230c51a7ba6fc9dcd8d4f4e39b641c82149a54ec9be2"}}}';
const projectWith = (files = {}) =>
  loadProject(new TestProject({ "src/index.ts": "", ...files }).root);

test("hashes in format 1 are read, and a later format is refused", () => {
  const pushed = new PushedSecrets(projectWith({ [FILE]: FORMAT_1 }));
  expect(["one", "two"].map((value) => pushed.hasChanged("KEY", value))).toEqual([false, true]);
  const later = projectWith({ [FILE]: FORMAT_1.replace(":1,", ":2,") });
  expect(() => new PushedSecrets(later)).toThrow("Delete it");
});

test("git does not see the hashes, even in a project that ignores nothing", () => {
  const project = projectWith();
  new PushedSecrets(project).remember([["KEY", "1234"]]);
  const git = (...args: string[]) => `${execFileSync("git", args, { cwd: project.root })}`;
  git("init", "--quiet");
  expect(git("ls-files", "--others")).toContain(FILE);
  expect(git("ls-files", "--others", "--exclude-standard")).not.toContain("pushed");
});

test("the bucket's keys go up together or not at all", () => {
  const uploaded = (local: object, deployed: string[], replace: string[] = []) => {
    const plan = {
      project: projectWith(),
      build: { usage: { bucket: true } },
      secrets: { values: new Map() },
      localSecrets: sourceOf(new Map(Object.entries(local))),
    };
    return [...planSecretUpload(plan, "account", deployed, { replace, keep: [] }).values.keys()];
  };
  const keys = { R2_ACCESS_KEY_ID: "id", R2_SECRET_ACCESS_KEY: "key", R2_SESSION_TOKEN: "token" };
  const held = ["R2_ACCESS_KEY_ID", "R2_SECRET_ACCESS_KEY"];
  const all = ["R2_ACCOUNT_ID", "R2_BUCKET_NAME", ...Object.keys(keys)];
  expect(uploaded(keys, [])).toEqual(all);
  expect(uploaded(keys, held)).toEqual([]);
  expect(uploaded(keys, held, ["R2_SECRET_ACCESS_KEY"])).toEqual(all);
  expect(uploaded({ ...keys, R2_BUCKET_NAME: "other" }, held)).toEqual([]);
});
