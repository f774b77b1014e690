import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect } from "vitest";
import { finished, REPO, type RunOptions, TestProject } from "./project.js";
import { buildAndBoot } from "./workerd.js";

export const STACKS = join(REPO, "test/stacks");

/** Where a library is installed: for the stacks alone, or for the whole repository. */
export function library(name: string) {
  const own = join(STACKS, "node_modules", name);
  return existsSync(own) ? own : join(REPO, "node_modules", name);
}

/** A copy of an app in test/stacks, with the template's tsconfig unless it has its own. */
export function stack(name: string, libraries: string[] = []) {
  const project = new TestProject();
  cpSync(join(REPO, "template/tsconfig.json"), project.path("tsconfig.json"));
  cpSync(join(STACKS, name), project.root, { recursive: true });
  for (const each of libraries) project.link(each, library(each));
  return project;
}

/** Runs a library's command, which must succeed. */
export async function run(project: TestProject, bin: string, args: string[], options?: RunOptions) {
  const running = project.spawn(process.execPath, [library(bin), ...args], options);
  const { code, stdout, stderr } = await finished(running);
  expect(code, stdout + stderr).toBe(0);
}

export const typeCheck = (project: TestProject) => run(project, "typescript/bin/tsc", []);

export interface Server {
  url: string;
  fetch(path: string, init?: RequestInit): Promise<Response>;
}

/** Runs one suite twice: against `fling start`, and against the built Worker in workerd. */
export function onBothRuntimes(
  project: TestProject,
  suite: (server: Server) => void,
  secrets: Record<string, string> = {},
) {
  describe.each([
    ["on Node", () => project.serve()],
    ["in workerd", () => buildAndBoot(project, { bindings: secrets })],
  ])("%s", (_where, start) => {
    const server: Server = {
      url: "",
      fetch: (path, init) => fetch(new URL(path, server.url), init),
    };
    beforeAll(async () => {
      server.url = (await start()).url;
    });
    suite(server);
  });
}

export function postJson(server: Server, path: string, body: unknown, headers: object = {}) {
  return server.fetch(path, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
  });
}
