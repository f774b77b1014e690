import { expect, test } from "vitest";
import { OFFLINE } from "../../support/offline.js";
import { finished, TestProject } from "../../support/project.js";

const TOML = `
name = "shop"
main = "app.ts"
compatibility_date = "2026-04-26"
d1_databases = [{ binding = "ORDERS", database_name = "orders", database_id = "<yours>" }]
r2_buckets = [{ binding = "FILES", bucket_name = "files", preview_bucket_name = "files-dev" }]
kv_namespaces = [{ binding = "A", id = "<your id>" }, { binding = "B" }]
`;

/** Writes through wrangler itself, so that the files are where and what it makes them. */
const FILL = String.raw`
import { getPlatformProxy } from "wrangler";
const [configPath, path] = process.argv.slice(2);
const { env, dispose } = await getPlatformProxy({ configPath, persist: { path: path + "/v3" } });
await env.ORDERS.exec("create virtual table words using fts5(text)");
await env.ORDERS.exec("create table big (n); insert into big values (9007199254740993)");
await env.ORDERS.prepare("insert into words values (?)").bind("C:\\new\nline").run();
await env.A.put("a/é %41", new Uint8Array([0, 255]), { metadata: { by: 1 }, expiration: 4e9 / 2 });
await env.B.put("b", "other");
await env.FILES.put("one", "text", { sha256: await crypto.subtle.digest("SHA-256", Buffer.from("text")), httpMetadata: { contentType: "a/b" }, customMetadata: { by: "é" } });
const upload = await env.FILES.createMultipartUpload("parts");
await upload.complete([await upload.uploadPart(1, "x".repeat(5 << 20)), await upload.uploadPart(2, "end")]);
await dispose();`;

const APP = `export default { async fetch(_, { ORDERS, A, B, FILES }) {
  const one = await FILES.get("one");
  const parts = await (await FILES.get("parts")).text();
  return Response.json([
    await ORDERS.prepare("select text, cast(n as text) n from words('line'), big").first(),
    (await A.list()).keys, [...new Uint8Array(await A.get("a/é %41", "arrayBuffer"))], await B.get("b"),
    await one.text(), one.httpMetadata, one.customMetadata, one.checksums.sha256.byteLength, parts.length, parts.slice(-4),
  ]);
} };`;

const EXPECTED = [
  { text: "C:\\new\nline", n: "9007199254740993" },
  [{ name: "a/é %41", metadata: { by: 1 }, expiration: 2e9 }],
  [0, 255],
  "other",
  "text",
  { contentType: "a/b" },
  { by: "é" },
  32,
  (5 << 20) + 3,
  "xend",
];

test.each([
  ["wrangler.toml", ".wrangler/state"],
  [".fling/build/wrangler.json", ".fling/build/.wrangler/state"],
])("the data of %s comes over exactly", async (config, state) => {
  const project = new TestProject({ "wrangler.toml": TOML, "app.ts": APP, "fill.mjs": FILL });
  project.link("wrangler");
  const isBuilt = config !== "wrangler.toml";
  if (isBuilt) for (const command of ["init", "build"]) await project.fling([command]);
  const filled = await finished(
    project.spawn(process.execPath, ["fill.mjs", config, state], { env: OFFLINE }),
  );
  expect(filled).toMatchObject({ code: 0 });
  if (!isBuilt)
    expect((await project.fling(["init"])).stderr).toContain(
      "npx fling import-local wrangler.toml",
    );

  expect(await project.fling(["import-local", config])).toMatchObject({ code: 0 });
  expect((await project.fling(["import-local", config])).stderr).toContain("--yes");
  expect(await (await (await project.serve()).fetch("/")).json()).toEqual(EXPECTED);
});
