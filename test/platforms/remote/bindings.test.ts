import fc from "fast-check";
import type { D1Database, KVNamespace } from "flingkit";
import { beforeAll, expect, test, vi } from "vitest";
import { CloudflareApi } from "../../../src/platforms/remote/api/client.js";
import { remoteDatabase } from "../../../src/platforms/remote/d1/database.js";
import { remoteKv } from "../../../src/platforms/remote/kv.js";
import { dropAll } from "../../../src/tools/dump/production/drop-all.js";
import { fitStatement } from "../../../src/tools/dump/production/fit-statement.js";
import { ACCOUNT, API_TOKEN, StandIn } from "../../support/cloudflare/stand-in/stand-in.js";
import { startWorkerd } from "../../support/workerd.js";

let remote: D1Database;
let real: D1Database;
let kv: KVNamespace;

beforeAll(async () => {
  const cloud = await StandIn.start();
  vi.stubEnv("CLOUDFLARE_API_BASE_URL", `${cloud.url}/client/v4`);
  const credentials = { type: "api_token", token: API_TOKEN } as const;
  const api = new CloudflareApi(`/accounts/${ACCOUNT}`, credentials, async () => credentials);
  vi.unstubAllEnvs();
  remote = remoteDatabase(api, (await cloud.api("POST", "/d1/database", { name: "db" })).uuid);
  kv = remoteKv(api, (await cloud.api("POST", "/storage/kv/namespaces", { title: "kv" })).id);
  real = await startWorkerd({
    modules: true,
    script: "export default {}",
    d1Databases: ["DB"],
  }).getD1Database("DB");
});

test("a bound value means what it does to the binding, alone and in a batch", async () => {
  const value = fc.oneof(
    fc.constantFrom(null, true, -1, 1e21, 2 ** 53, "", "7", "'; --", "a\r\nb", "a\0b", "?1"),
    fc.integer(),
    fc.double({ min: -1e9, max: 1e9, noNaN: true }).map((number) => Number(number.toFixed(4))),
    fc.string({ unit: "grapheme" }),
    fc.uint8Array({ maxLength: 600, size: "max" }).map((bytes) => [...bytes]),
  );
  const sql =
    "select ?2 as a, typeof(?2) as b, hex(?1) as c, 1-?1 as d, ?1 = ?2 as e, ?1 = 7 as f, '?' as g, typeof(?) as h -- ?";
  const ask = async (database, values) => {
    const statement = database.prepare(sql).bind(...values);
    return [await statement.first(), (await database.batch([statement, statement]))[1].results];
  };
  await fc.assert(
    fc.asyncProperty(fc.tuple(value, value, value), async (values) => {
      expect(await ask(remote, values)).toEqual(await ask(real, values));
    }),
    { seed: 7, numRuns: 40 },
  );
});

test("long values travel beside the statement, and mistakes get D1's errors", async () => {
  const lengths = remote
    .prepare("select length(?), length(?)")
    .bind("x".repeat(300_000), new Uint8Array(300_000));
  expect(await lengths.raw()).toEqual([[300_000, 300_000]]);
  expect(await remote.prepare("select 1 a, 2 a").raw({ columnNames: true })).toEqual([
    ["a", "a"],
    [1, 2],
  ]);
  await expect(remote.prepare("select ?").all()).rejects.toThrow(
    "Wrong number of parameter bindings",
  );
  await expect(remote.prepare("select * from none").all()).rejects.toThrow(
    /^D1_ERROR: no such table: none/,
  );
});

test("a trigger gets past the API's splitter, and any schema can be dropped", async () => {
  await remote.exec(`
    create table parent (id integer primary key, favourite references child);
    create table child (id integer primary key, parent not null references PARENT, note);
    create table strict_child (parent not null references parent on delete set null);
    create virtual table words using fts5 (text);
    create view everyone as select * from child;
    create trigger noted after insert on child\r\nbegin\r\n update child set note = case when 1 then 'begin;' end;\r\nend;
    insert into parent values (1, null); insert into child values (1, 1, null); update parent set favourite = 1;
    insert into strict_child values (1);`);
  expect(await remote.prepare("select note from child").first("note")).toBe("begin;");
  await remote.exec(["PRAGMA defer_foreign_keys = on", ...(await dropAll(remote))].join(";\n"));
  expect(
    await remote.prepare("select name from sqlite_master where name not glob '_cf_*'").raw(),
  ).toEqual([]);
});

test("a statement that no rewriting can fit is refused without its data", () => {
  const fitting = (text: string) => () => [...fitStatement(text)];
  expect(fitting(`insert into t values ${"('private'),".repeat(10_000)}(1)`)).toThrow(
    /^A statement that begins "insert into t values" is longer/,
  );
  expect(fitting(`insert into t values ('${"x".repeat(2_000_001)}')`)).toThrow("2 MB");
});

test("KV keeps bytes, metadata and expiry, under any key", async () => {
  const key = "a/b c%2F?#é/../.";
  await kv.put(key, new Uint8Array([0, 255]), { metadata: { n: 1 }, expirationTtl: 600 });
  await kv.put("json", new Blob(['{"a":1}']).stream());
  const { value, metadata } = await kv.getWithMetadata(key, "arrayBuffer");
  expect([[...new Uint8Array(value)], metadata]).toEqual([[0, 255], { n: 1 }]);
  expect(await kv.get(["json", "none"], "json")).toEqual(
    new Map([
      ["json", { a: 1 }],
      ["none", null],
    ]),
  );
  expect(await kv.list({ prefix: "a/b " })).toMatchObject({
    keys: [{ name: key, expiration: expect.any(Number) }],
    list_complete: true,
  });
  await kv.delete(key);
  expect(await kv.getWithMetadata(key)).toMatchObject({ value: null, metadata: null });
});
