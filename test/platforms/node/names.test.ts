import { cpSync, existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { connect } from "../../../dist/platforms/node/host.js";
import { REPO, tempFolder } from "../../support/project.js";

const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
afterEach(() => warn.mockClear());
const warnings = () => warn.mock.calls.join("\n");

/** One run of an app with these bindings, on the data in `root`. */
async function run(root: string, bindings, work) {
  const config = { bindings };
  const project = { root, stateDir: root, dataDir: join(root, "data"), config, target: "node" };
  const platform = connect(project, { durable: false });
  try {
    return await work(platform);
  } finally {
    platform.close();
  }
}

/** A folder in which each database holds its own name. */
async function folderOf(...d1: string[]) {
  const root = tempFolder();
  await run(root, { d1 }, async (platform) => {
    for (const name of d1)
      await platform.named(name).DB.exec(`create table owner as select '${name}' as name`);
  });
  return root;
}

const ownerOf = (root: string, d1: string[], name = d1[0]) =>
  run(root, { d1 }, (platform) =>
    platform.named(name).DB.prepare("select * from owner").first("name"),
  );
const folder = (root: string, name: string) => join(root, "data/bindings", name);

test("a list that would move a name is refused before any data opens, until it is put back", async () => {
  const root = await folderOf("A", "B");
  for (const d1 of [["B", "A"], ["B"], ["NEW", "A", "B"], ["A", "B", "DB"]]) {
    for (const name of d1) {
      await expect(ownerOf(root, d1, name)).rejects.toMatchObject({
        code: "BINDING_MOVED",
        message: expect.stringContaining("fling restore names.tar"),
      });
    }
  }
  expect(existsSync(folder(root, "A"))).toBe(false);
  expect(await ownerOf(root, ["A", "B"], "B")).toBe("B");
});

test("released data has the default names, and gets a record only once they change", async () => {
  const root = tempFolder();
  cpSync(join(REPO, "test/fixtures/releases/0.1/state"), root, { recursive: true });
  const tables = ({ DB }) => DB.prepare("select count(*) as n from sqlite_master").first("n");
  const before = await run(root, undefined, tables);
  expect(existsSync(join(root, "data/bindings.json"))).toBe(false);
  for (const bindings of [{ d1: ["N", "DB"] }, { r2: ["N", "BUCKET"] }, { kv: ["N", "KV"] }])
    await expect(run(root, bindings, tables)).rejects.toMatchObject({ code: "BINDING_MOVED" });

  expect(await run(root, { d1: ["MAIN"] }, tables)).toBe(before);
  expect(JSON.parse(readFileSync(join(root, "data/bindings.json"), "utf8"))).toEqual({
    format: 2,
    bindings: { d1: ["MAIN"], r2: ["BUCKET"], kv: ["KV"] },
  });
});

test("a new tenant in first place gets the old one's data only if the record says so", async () => {
  const root = await folderOf("ACME", "GLOBEX");
  await expect(ownerOf(root, ["INITECH", "GLOBEX"])).rejects.toThrow(
    /INITECH would get the data of ACME.*bindings\.json/s,
  );
  const record = join(root, "data/bindings.json");
  writeFileSync(record, readFileSync(record, "utf8").replace("ACME", "INITECH"));
  expect(await ownerOf(root, ["INITECH", "GLOBEX"])).toBe("ACME");
});

test("a folder that was moved into its new name's folder is not overlooked", async () => {
  const root = await folderOf("A", "OLD", "NEW");
  renameSync(folder(root, "OLD"), join(folder(root, "NEW"), "OLD"));
  await expect(ownerOf(root, ["A", "NEW"])).rejects.toThrow("inside the folder of NEW");
});

test("a new app may use the default names as it likes", async () => {
  expect(await ownerOf(await folderOf("MAIN", "DB"), ["MAIN", "DB"], "DB")).toBe("DB");
});

test("the data of a removed name stays, is named, and follows its folder to a new name", async () => {
  const root = await folderOf("A", "B");
  await ownerOf(root, ["A"]);
  expect(warnings()).toContain("does not list: the database B. It is kept");
  await expect(ownerOf(root, ["B"])).rejects.toMatchObject({ code: "BINDING_MOVED" });
  expect(await ownerOf(root, ["A", "B"], "B")).toBe("B");

  warn.mockClear();
  renameSync(folder(root, "B"), folder(root, "C"));
  expect(await ownerOf(root, ["A", "C"], "C")).toBe("B");
  expect(warnings()).toBe("");
});

test("a change of case or kind goes through once the folder is renamed, as the refusal says", async () => {
  const root = await folderOf("A", "b");
  await expect(ownerOf(root, ["A", "B"])).rejects.toThrow(/b is now spelled B.*by its folder/s);
  renameSync(folder(root, "b"), folder(root, "B"));
  expect(await ownerOf(root, ["A", "B"], "B")).toBe("b");

  const asKv = () => run(root, { d1: ["A"], kv: ["KV", "B"] }, (app) => app.named("B").KV.get("k"));
  await expect(asKv()).rejects.toThrow(/would be a further KV namespace.*by its folder/s);
  renameSync(folder(root, "B"), folder(root, "OLD"));
  expect(await asKv()).toBeNull();
});

test("a resource whose whole folder is gone does not pass for an empty one", async () => {
  const root = await folderOf("A", "B");
  rmSync(folder(root, "B"), { recursive: true });
  const open = () => run(root, { d1: ["A", "B"] }, (platform) => platform.named("B").DB);
  await expect(open()).rejects.toThrow(`${join(folder(root, "B"), "local.db")} is gone`);
  rmSync(join(folder(root, "B"), "known/local"));
  await open();
});

test.each([
  ['{ "format": 3 }', "FORMAT_TOO_NEW"],
  ['{ "format": 1, "bindings": { "d1": [1] } }', "CONFIG_INVALID"],
  ["null", "CONFIG_INVALID"],
  ["", "CONFIG_INVALID"],
])("the record %j is refused, and left as it is", async (text, code) => {
  const root = await folderOf("A");
  writeFileSync(join(root, "data/bindings.json"), text);
  await expect(ownerOf(root, ["A"])).rejects.toMatchObject({ code });
  expect(readFileSync(join(root, "data/bindings.json"), "utf8")).toBe(text);
});
