import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const post = (body: unknown, method = "POST") => ({
  method,
  headers: { "content-type": "application/json" },
  body: typeof body === "string" ? body : JSON.stringify(body),
});

const SCRIPT = {
  empty: ["/api/notes"],
  created: [
    "/api/notes",
    post({ title: " Groceries ", body: "Milk, 100% rye", tags: ["Home", "food", "home"] }),
  ],
  second: ["/api/notes", post({ title: "Standup", tags: ["work"] })],
  third: ["/api/notes", post({ title: "Ünïcode 😀", body: "x".repeat(80), tags: ["home"] })],
  invalid: ["/api/notes", post({ title: "", tags: [1] })],
  malformed: ["/api/notes", post("{")],
  one: ["/api/notes/1"],
  missing: ["/api/notes/99"],
  badId: ["/api/notes/x"],
  firstPage: ["/api/notes?limit=2"],
  lastPage: ["/api/notes?limit=2&cursor=2"],
  searched: [`/api/notes?q=${encodeURIComponent("0% RYE")}`],
  longSearch: [`/api/notes?q=${"x".repeat(70)}`],
  tagged: ["/api/notes?tag=home"],
  retagged: ["/api/notes/2", post({ version: 1, body: "At ten", tags: ["daily"] }, "PATCH")],
  stale: ["/api/notes/2", post({ version: 1, body: "At nine", tags: ["old"] }, "PATCH")],
  noVersion: ["/api/notes/2", post({ body: "At nine" }, "PATCH")],
  deleted: ["/api/notes/1", { method: "DELETE" }],
  tags: ["/api/tags"],
};

async function drive(server) {
  const answers = {};
  for (const [name, [path, init]] of Object.entries(SCRIPT)) {
    const response = await server.fetch(path, init);
    const text = (await response.text()).replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, "a time");
    answers[name] = { status: response.status, body: text && JSON.parse(text) };
  }
  const edits = [..."abcde"].map((body) =>
    server.fetch("/api/notes/3", post({ version: 1, body }, "PATCH")),
  );
  return { ...answers, racing: (await Promise.all(edits)).map(({ status }) => status).sort() };
}

test("the example gives the same answers under `fling start` and, built, in workerd", async () => {
  const project = TestProject.example();
  const onNode = await drive(await project.serve("start"));
  const inWorkerd = await drive(await buildAndBoot(project));
  expect(inWorkerd).toEqual(onNode);

  const ids = (...list: number[]) => list.map((id) => ({ id }));
  expect(onNode).toMatchObject({
    empty: { status: 200, body: { notes: [], nextCursor: null } },
    created: {
      status: 201,
      body: { id: 1, title: "Groceries", tags: ["food", "home"], createdAt: "a time" },
    },
    invalid: { status: 400, body: { fields: [{ field: "title" }, { field: "tags.0" }] } },
    malformed: { status: 400 },
    one: { body: onNode.created.body },
    missing: { status: 404 },
    badId: { status: 400, body: { fields: [{ field: "id" }] } },
    firstPage: { body: { notes: ids(3, 2), nextCursor: 2 } },
    lastPage: { body: { notes: ids(1), nextCursor: null } },
    searched: { body: { notes: ids(1) } },
    longSearch: { body: { notes: ids(3) } },
    tagged: { body: { notes: ids(3, 1) } },
    retagged: { body: { title: "Standup", body: "At ten", tags: ["daily"] } },
    stale: { status: 409, body: { current: onNode.retagged.body } },
    noVersion: { status: 400, body: { fields: [{ field: "version" }] } },
    deleted: { status: 204 },
    racing: [200, 409, 409, 409, 409],
    tags: {
      body: [
        { name: "daily", notes: 1 },
        { name: "home", notes: 1 },
      ],
    },
  });
});

test("notes from before they had versions can be found and edited", async () => {
  const project = TestProject.example();
  const earlier = new TestProject({
    "src/index.ts": 'import { migrate } from "flingkit"; migrate("./migrations");',
    "migrations/0000_notes.sql": project.read("migrations/0000_notes.sql"),
    "migrations/0001_attachments.sql": project.read("migrations/0001_attachments.sql"),
  });
  await (await earlier.serve("start")).stop();
  await earlier.sql("insert into notes values (1, 'Old', 'By Émile', 0, 0)");
  cpSync(earlier.path(".fling/data"), project.path(".fling/data"), { recursive: true });

  const server = await project.serve("start");
  const { notes } = await (await server.fetch("/api/notes?q=emile")).json();
  expect(notes).toMatchObject([{ title: "Old", body: "By Émile", version: 1 }]);
  const edited = await server.fetch("/api/notes/1", post({ version: 1, title: "New" }, "PATCH"));
  expect(await edited.json()).toMatchObject({ title: "New", body: "By Émile", version: 2 });
});

test("the example's migrations are what drizzle-kit generates from its schema", async () => {
  const { stdout } = await TestProject.example().drizzleKit(["generate"]);
  expect(stdout).toContain("No schema changes");
});
