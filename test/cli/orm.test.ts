import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually } from "../support/project.js";

test("fling dev warns of a miswritten view", async () => {
  const project = appWith(`
    import { eq, sql } from "drizzle-orm";
    import { integer, sqliteTable, sqliteView } from "drizzle-orm/sqlite-core";
    const notes = sqliteTable("notes", { id: integer() });
    const tags = sqliteTable("tags", { id: integer() });
    const viewOf = (name, n) => sqliteView(name).as((qb) => qb.select({ n: n.as("n") }).from(notes));
    const orm = createOrm({
      wrong: viewOf("wrong", sql\`(select count(*) from \${tags} where \${tags.id} = \${notes.id})\`),
      right: viewOf("right", sql\`(select count(*) from \${tags} where \${eq(tags.id, notes.id)})\`),
    });
    app.get("/", (c) => c.json([]));`);
  const server = await project.serve("dev");
  await eventually(() => expect(server.stderr).toContain("the view"));
  expect(server.stderr.match(/the view "\w+"/g)).toEqual(['the view "wrong"']);
});

test("a Worker carries Drizzle only if it uses the ORM", async () => {
  const carriesDrizzle = async (code) => {
    const project = appWith(code);
    await project.fling(["build"]);
    const { main } = JSON.parse(project.read(".fling/build/wrangler.json"));
    return /drizzle:entityKind|WHERE_EMPTY/.test(project.read(`.fling/build/${main}`));
  };
  expect(
    await carriesDrizzle('app.get("/", async (c) => c.json(await db.exec("select 1")));'),
  ).toBe(false);
  expect(
    await carriesDrizzle("const orm = createOrm({}); app.get('/', (c) => c.json(orm.query));"),
  ).toBe(true);
});
