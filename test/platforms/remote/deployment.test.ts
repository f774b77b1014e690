import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BindingList } from "../../../src/core/bindings/names.js";
import { checkDeployedNames, resourceFor } from "../../../src/platforms/remote/deployment.js";
import { readDeployment, saveDeployment } from "../../../src/platforms/remote/deployment-file.js";
import { resourceNameOf, workerNameOf } from "../../../src/platforms/remote/names.js";
import { recordExisting } from "../../../src/tools/scaffold/wrangler/deployed.js";
import { ACCOUNT } from "../../support/cloudflare/stand-in/stand-in.js";
import { TestProject } from "../../support/project.js";

const [MAIN, STAGING] = ["fling.cloudflare.json", "fling.cloudflare.staging.json"];
const FIRST_FORMAT = `${JSON.stringify(
  { format: 1, account: ACCOUNT, worker: "test-app", database: { name: "test-app-db", id: "a" } },
  null,
  2,
)}\n`;
const SECOND_FORMAT = readFileSync("test/fixtures/deployments/format-2.json", "utf8");

function setUp(files = {}, d1 = ["DB"]) {
  const folder = new TestProject(files);
  const config = { name: "test-app", bindings: { d1 }, environments: { staging: {} } };
  const main = { root: folder.root, config };
  return { folder, main, staging: { ...main, environment: "staging" } };
}

test("the first format opens, and is written back in the second", () => {
  const { folder, main } = setUp({ [MAIN]: FIRST_FORMAT });
  const record = readDeployment(main);
  saveDeployment(main, record);
  expect(JSON.parse(folder.read(MAIN))).toEqual({ ...JSON.parse(FIRST_FORMAT), format: 2 });
  saveDeployment(main, { ...record, readReplication: true });
  expect(JSON.parse(folder.read(MAIN))).toEqual({ ...record, format: 2, readReplication: true });
});

test("the second format opens, and is written back whole", () => {
  const { folder, staging } = setUp({ [STAGING]: SECOND_FORMAT });
  saveDeployment(staging, readDeployment(staging));
  expect(JSON.parse(folder.read(STAGING))).toEqual(JSON.parse(SECOND_FORMAT));
});

test.each([
  [["ACME", "MAIN"], "ACME was a further database, and would be the first"],
  [["NEW", "MAIN", "ACME"], "MAIN was the first database"],
  [["INITECH", "ACME"], "INITECH would get the data of MAIN"],
  [["ACME"], "ACME was a further database"],
])("the names %j are refused", (names, message) => {
  const { staging } = setUp({ [STAGING]: SECOND_FORMAT }, names);
  expect(() => checkDeployedNames(staging, readDeployment(staging))).toThrow(message);
});

test("a copied file leads nowhere, and does not stop the original", () => {
  const { folder, main, staging } = setUp({ [MAIN]: FIRST_FORMAT, [STAGING]: FIRST_FORMAT });
  expect(() => readDeployment(staging)).toThrow(`${STAGING} is a copy of ${MAIN}`);
  expect(readDeployment(main).worker).toBe("test-app");

  const edited = {
    ...JSON.parse(FIRST_FORMAT),
    environment: "staging",
    worker: "test-app-staging",
  };
  folder.write({ [STAGING]: JSON.stringify(edited) });
  expect(() => readDeployment(staging)).toThrow(`lead to test-app-db, which ${MAIN} has`);

  folder.write({ [MAIN]: SECOND_FORMAT, [STAGING]: SECOND_FORMAT });
  expect(() => readDeployment(main)).toThrow(`${MAIN} is a copy of ${STAGING}`);
});

test("generated names are valid and distinct, however long or alike their parts", () => {
  const long = "x".repeat(60);
  const r2 = ["FIRST", "A_B", "A-B", "A__B", "_A_B_", "FILES", "_", `${long}1`, `${long}2`];
  const names = ["app", "a".repeat(54)]
    .flatMap((app) => [undefined, "a", "a-b", "files"].map((each) => workerNameOf(app, each)))
    .flatMap((worker) =>
      new BindingList({ r2 }).ofKind("r2").map((binding) => resourceNameOf(worker, binding)),
    );
  expect(new Set(names).size).toBe(72);
  expect(names.filter((name) => !/^[a-z\d][a-z\d-]{1,61}[a-z\d]$/.test(name))).toEqual([]);
});

test("a name that comes back does not get the resource that was handed on to another", () => {
  const { main } = setUp();
  const binding = { name: "OLD", kind: "d1", isFirst: false };
  const database = resourceFor(main, undefined, binding);
  const record = { worker: "test-app", bindings: { NEW: { database } } };
  expect(resourceFor(main, record, binding).name).not.toBe(database.name);
});

test("what another tool made is recorded without an account, and never over a file", () => {
  const { folder, main } = setUp();
  const existing = {
    name: "test-app",
    worker: "test_app",
    bindings: { r2: ["FILES"], kv: ["CACHE", "SESSIONS"] },
    resources: { DB: { name: "old" }, FILES: { name: "files" }, SESSIONS: { id: "s" } },
  };
  expect(recordExisting(folder.root, existing)).toBe(MAIN);
  expect(recordExisting(folder.root, { ...existing, resources: {} })).toBeUndefined();
  expect(readDeployment(main)).toEqual({
    app: "test-app",
    worker: "test_app",
    database: { name: "old" },
    bucket: { name: "files", id: "files", binding: "FILES" },
    bindings: { SESSIONS: { kv: { name: "s", id: "s" } } },
  });
});
