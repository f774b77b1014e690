import { rmSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { resourceSettings } from "../../../src/tools/build/resource-settings.js";
import { workerdDeployment } from "../../../src/tools/workerd/local-buckets.js";
import { TestProject } from "../../support/project.js";

const NOTE = ".fling/workerd/.wrangler/buckets.json";
const ranAs = (name: string) => ({
  ".fling/workerd/wrangler.json": JSON.stringify({ name }),
  ".fling/workerd/.wrangler/state/data": "",
});

afterEach(() => vi.restoreAllMocks());

/** Starts a run under this name. `unnoted` are the buckets' names as a plain build has them. */
function run(app: TestProject, name: string, wrangler = {}) {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  warn.mockClear();
  const config = { name, bindings: { r2: ["FILES", "PHOTOS"] }, cloudflare: { wrangler } };
  const project = { root: app.root, stateDir: app.path(".fling"), config };
  const namesWith = (record?: object) =>
    resourceSettings(project, { bucket: true }, record).r2_buckets.map((each) => each.bucket_name);
  const buckets = namesWith(workerdDeployment(project));
  app.write(ranAs(name));
  return { buckets, unnoted: namesWith(), warned: warn.mock.calls.join("\n") };
}

test("buckets from before the note keep their names, until the data is deleted", () => {
  const app = new TestProject(ranAs("old"), { linked: false });
  const { buckets, unnoted, warned } = run(app, "old");
  expect([buckets, warned]).toEqual([unnoted, ""]);
  expect(run(app, "new")).toMatchObject({ buckets, warned: "" });
  rmSync(app.path(".fling/workerd/.wrangler"), { recursive: true });
  expect(run(app, "newer")).toMatchObject({
    buckets: ["newer-files", expect.stringMatching(/^newer-photos-/)],
    warned: "",
  });
});

test("a rename from before the note is reported, with a way to the old files", () => {
  const app = new TestProject(ranAs("old"), { linked: false });
  const { buckets, unnoted, warned } = run(app, "new");
  expect(buckets).toEqual(unnoted);
  expect(warned).toContain(`set "app" to "old" in ${app.path(NOTE)}`);
  app.write({ [NOTE]: '\uFEFF{ "format": 1, "app": "old" }\r\n' });
  expect(run(app, "new").buckets[0]).toBe("old-files");
});

test("a rename warns that Durable Objects do not follow it", () => {
  const app = new TestProject({}, { linked: false });
  const wrangler = { durable_objects: { bindings: [{ name: "ROOM", class_name: "Room" }] } };
  expect(run(app, "old", wrangler).warned).toBe("");
  expect(run(app, "new", wrangler).warned).toMatch(/was named old.*Durable Objects/);
});

test.each([
  ["{", "does not hold the name of an app"],
  ['{ "format": 2 }', "is in format 2"],
])("the note %s is refused", (note, reason) => {
  const app = new TestProject({ [NOTE]: note }, { linked: false });
  expect(() => run(app, "a")).toThrow(reason);
});
