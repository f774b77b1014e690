import { expect, test } from "vitest";
import { TestProject } from "../support/project.js";
import { platformWith } from "../support/storage.js";

function kvOf(project: TestProject) {
  const kv = (line: string, input?: Uint8Array) =>
    project.fling(["kv", ...line.split(" ")], { input });
  const list = async (rest = "") => JSON.parse((await kv(`list --json ${rest}`.trim())).stdout);
  return { kv, list };
}

test("a value comes back byte for byte, from an argument, a file or a pipe", async () => {
  const bytes = Buffer.from([0, 255, 13, 10]);
  const { kv, list } = kvOf(new TestProject({ "value.bin": bytes }));
  await kv('put text é --ttl 60 --metadata {"a":1}');
  await kv("put file --file value.bin");
  await kv("put pipe -", bytes);
  expect((await kv("get text")).stdout).toBe("é");
  for (const key of ["file", "pipe"]) expect((await kv(`get ${key}`)).bytes).toEqual(bytes);
  expect(await list("t")).toEqual([
    { name: "text", expiration: expect.any(Number), metadata: { a: 1 } },
  ]);
  expect((await kv("list")).stdout).toMatch(/^text +20\S+Z +{"a":1}$/m);
});

test.each([
  ["get missing", "was not found"],
  ["put a", "Give the value"],
  ["put a b --ttl 5", "at least 60"],
  ["put a b --metadata {", "Give JSON"],
  ["delete --prefix user", "--prefix"],
  ["list --binding DB", "DB"],
])("kv %s is refused", async (line, message) => {
  const { code, stderr } = await kvOf(new TestProject()).kv(line);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test("list and delete go past one page, and delete asks first", async () => {
  const project = new TestProject();
  const { KV } = platformWith({ root: project.path(".fling") });
  await Promise.all([
    KV.put("kept", ""),
    ...Array.from({ length: 1001 }, (_, n) => KV.put(`a:${n}`, "")),
  ]);
  const { kv, list } = kvOf(project);
  expect(await list("--limit 2")).toHaveLength(2);
  expect((await kv("delete --prefix a:")).stderr).toContain("This deletes 1,001 keys");
  await kv("delete --prefix a: --yes");
  expect(await list()).toEqual([{ name: "kept" }]);
  expect((await kv("delete kept gone --yes")).stderr).toBe("gone was not found.\nDeleted kept\n");
});

test("--binding chooses the namespace", async () => {
  const config = 'export default { bindings: { kv: ["KV", "KEYS"] } };';
  const { kv, list } = kvOf(new TestProject({ "fling.config.ts": config }));
  await kv("put a b --binding KEYS");
  expect([await list(), await list("--binding KEYS")]).toEqual([[], [{ name: "a" }]]);
});
