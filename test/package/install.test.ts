// npm installs for real here, but offline: from the cache that this checkout's own install filled.
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { finished, REPO, TestProject, tempFolder } from "../support/project.js";

const LONG = 900_000;
let tarball: string;

async function run(project: TestProject, command: string, cwd = ".") {
  const outcome = await finished(project.spawn("sh", ["-c", command], { cwd }));
  expect(outcome.code, `${command}\n${outcome.stdout}${outcome.stderr}`).toBe(0);
  return outcome.stdout;
}

/** Given an address and a hash, npm takes a package from its cache without looking it up first. */
async function lockfileWithAddresses(project: TestProject) {
  const registry = (await run(project, "npm config get registry")).trim().replace(/\/$/, "");
  const lock = JSON.parse(readFileSync(join(REPO, "package-lock.json"), "utf8"));
  for (const [path, entry] of Object.entries(lock.packages)) {
    if (!entry.integrity) continue;
    const name = entry.name ?? path.split("node_modules/").at(-1);
    entry.resolved = `${registry}/${name}/-/${basename(name)}-${entry.version}.tgz`;
  }
  return JSON.stringify(lock);
}

/** Runs flingkit's own install scripts and no other package's. */
const SCRIPT_SHELL = join(tempFolder(), "shell");
writeFileSync(SCRIPT_SHELL, '#!/bin/sh\n[ "$npm_package_name" != flingkit ] || exec sh "$@"\n', {
  mode: 0o755,
});

/** Compiling better-sqlite3 takes minutes, so the app borrows this checkout's copy of it. */
async function install(project: TestProject, cwd: string) {
  // With our lockfile to choose from, npm picks the versions that it has cached. It cannot
  // look up peers offline, so the project lists them itself.
  project.write({ [join(cwd, "package-lock.json")]: await lockfileWithAddresses(project) });
  await run(
    project,
    `npm_config_script_shell="${SCRIPT_SHELL}" npm install --offline --legacy-peer-deps --no-audit`,
    cwd,
  );
  const from = join(REPO, "node_modules/better-sqlite3");
  cpSync(from, project.path(cwd, "node_modules/better-sqlite3"), {
    recursive: true,
    dereference: true,
    filter: (path) => !/\/(deps|obj|obj\.target)$/.test(path.slice(from.length)),
  });
}

async function serve(project: TestProject, cwd: string) {
  const server = project.spawn(
    process.execPath,
    ["node_modules/.bin/fling", "start", "--port", "0", "--host", "127.0.0.1"],
    { cwd },
  );
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  return server;
}

beforeAll(async () => {
  const folder = tempFolder();
  await run(
    new TestProject({}, { linked: false }),
    `cd "${REPO}" && npm pack --ignore-scripts --pack-destination "${folder}"`,
  );
  tarball = join(folder, readdirSync(folder)[0]);
});

test("publint and the type-resolution check pass", { timeout: LONG }, async () => {
  const project = new TestProject({}, { linked: false });
  const bin = (name: string) => `"${join(REPO, "node_modules/.bin", name)}"`;
  await run(project, `${bin("publint")} run "${tarball}" --strict`);
  await run(
    project,
    `${bin("attw")} "${tarball}" --profile esm-only --no-definitely-typed --exclude-entrypoints wasm imports workers`,
  );
});

test("from a git URL: it builds itself, runs, and has its types", { timeout: LONG }, async () => {
  const repository = new TestProject({}, { linked: false });
  const copy = `git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "${repository.root}"`;
  await run(repository, `cd "${REPO}" && ${copy}`);
  repository.write({ "package-lock.json": await lockfileWithAddresses(repository) });
  await run(
    repository,
    "git init -q && git add -A && git -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -qm flingkit",
  );

  const flingkit = `git+file://${repository.root}`;
  const dependencies = { flingkit, "drizzle-orm": "*", hono: "*", zod: "*", typescript: "*" };
  const project = new TestProject(
    {
      "package.json": JSON.stringify({ type: "module", dependencies }),
      "src/index.ts": `
        import { app, db } from "flingkit";
        app.get("/", async (c) => c.json(await db.prepare("select 1 as one").first()));
        // @ts-expect-error The types are there.
        db.missing;`,
    },
    { linked: false },
  );
  await install(project, ".");
  await run(project, "npx tsc --noEmit --strict --skipLibCheck --module nodenext src/index.ts");
  expect(await (await (await serve(project, ".")).fetch("/")).json()).toEqual({ one: 1 });
});

test("from the tarball: init, a table of one's own, generate, start, test and type-check", {
  timeout: LONG,
}, async () => {
  const dependencies = { flingkit: `file:${tarball}`, "drizzle-orm": "*", hono: "*", zod: "*" };
  const project = new TestProject(
    { "package.json": JSON.stringify({ dependencies }) },
    { linked: false },
  );
  await install(project, ".");
  await run(project, "npx fling init app && rm -r node_modules package.json");
  await install(project, "app");
  expect(project.read("app/node_modules/flingkit/docs/orm.md")).toContain("createOrm");

  // The steps of the README's first screen.
  const [table, route] = [
    ...project.read("app/node_modules/flingkit/README.md").matchAll(/^```ts\n([\s\S]*?)^```/gm),
  ].map(([, code]) => code);
  project.write({
    "app/schema/todos.ts": table,
    "app/schema/index.ts": `${project.read("app/schema/index.ts")}export * from "./todos";\n`,
    "app/src/todos.ts": route,
    "app/src/index.ts": `${project.read("app/src/index.ts")}import "./todos";\n`,
  });
  await run(
    project,
    "npx drizzle-kit generate && npm test && npm run typecheck && npx fling build",
    "app",
  );

  const server = await serve(project, "app");
  const response = await server.fetch("/api/todos", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: '{"text":"Ship"}',
  });
  expect(await response.json()).toEqual({ id: 1, text: "Ship", done: false });
  const copies = await run(
    project,
    "find node_modules -type d -path '*node_modules/*' \\( -name drizzle-orm -o -name hono -o -name zod \\) -prune",
    "app",
  );
  expect(copies.trim().split("\n").sort()).toEqual([
    "node_modules/drizzle-orm",
    "node_modules/hono",
    "node_modules/zod",
  ]);
});
