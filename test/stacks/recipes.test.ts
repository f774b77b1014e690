import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { REPO } from "../support/project.js";
import { STACKS, stack, typeCheck } from "../support/stack.js";

test("each sample in the recipes is taken from an app that is tested here", () => {
  const sources = readdirSync(STACKS, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name !== "node_modules")
    .flatMap(({ name }) =>
      readdirSync(join(STACKS, name), { recursive: true, withFileTypes: true }),
    )
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => readFileSync(join(parentPath, name), "utf8"));
  const page = readFileSync(join(REPO, "docs/recipes.md"), "utf8");
  const samples = [...page.matchAll(/^```(?:tsx?|prisma)\n([\s\S]*?)^```/gm)].map(
    ([, code]) => code,
  );
  expect(samples.length).toBeGreaterThan(8);
  expect(samples.filter((code) => !sources.some((source) => source.includes(code)))).toEqual([]);
});

test("the Better Auth, blog, events, JSX and WebSocket apps type-check", () => {
  const project = stack("better-auth", ["better-auth"]);
  for (const name of ["cached-blog", "events", "jsx-pages", "websockets"]) {
    cpSync(join(STACKS, name), project.path(name), { recursive: true });
  }
  return typeCheck(project);
});
