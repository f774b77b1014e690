import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";

test("a Worker carries Drizzle only if it uses the ORM, and search only if it searches", async () => {
  const carriesDrizzle = async (code) => {
    const project = appWith(code);
    await project.fling(["build"]);
    const { main } = JSON.parse(project.read(".fling/build/wrangler.json"));
    const worker = project.read(`.fling/build/${main}`);
    expect(worker).not.toMatch(/remove_diacritics|isMatch:|_fling_score/);
    return /drizzle:entityKind|WHERE_EMPTY/.test(worker);
  };
  expect(
    await carriesDrizzle('app.get("/", async (c) => c.json(await db.exec("select 1")));'),
  ).toBe(false);
  expect(
    await carriesDrizzle("const orm = createOrm({}); app.get('/', (c) => c.json(orm.query));"),
  ).toBe(true);
});
