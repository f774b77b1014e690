import { beforeAll, expect, test } from "vitest";
import { onBothRuntimes, postJson, run, stack, typeCheck } from "../support/stack.js";

const project = stack("prisma", ["@prisma"]);

beforeAll(() =>
  run(project, "prisma/build/index.js", ["generate", "--no-hints"], {
    env: {
      CHECKPOINT_DISABLE: "1",
      // `generate` never runs the schema engine, but downloads it unless this names a file.
      PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
      XDG_CONFIG_HOME: project.path(".config"),
    },
  }),
);

test("the app type-checks", () => typeCheck(project));

onBothRuntimes(project, (server) => {
  test("a nested write is read back with its dates and booleans", async () => {
    const post = { title: "Hello", published: true, createdAt: "2026-01-02T03:04:05.678Z" };
    const created = await postJson(server, "/users", { email: "ada@example.com", posts: [post] });
    expect(created.status).toBe(201);
    expect(await (await server.fetch("/users")).json()).toEqual([
      { id: 1, email: "ada@example.com", posts: [{ id: 1, authorId: 1, ...post }] },
    ]);
  });

  test("Prisma recognises a unique violation", async () => {
    const create = () => postJson(server, "/users", { email: "bob@example.com", posts: [] });
    expect((await create()).status).toBe(201);
    expect(await (await create()).json()).toEqual({ code: "P2002" });
  });
});
