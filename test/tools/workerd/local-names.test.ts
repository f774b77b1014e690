import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { checkWorkerdNames } from "../../../src/tools/workerd/local-names.js";
import { tempFolder } from "../../support/project.js";

afterEach(() => vi.restoreAllMocks());

/** Gives a function that starts a run with these databases, and gives its warnings. */
function runsIn(stateDir: string) {
  return (...d1: string[]) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    warn.mockClear();
    checkWorkerdNames({ root: stateDir, stateDir, config: { bindings: { d1 } } });
    mkdirSync(join(stateDir, "workerd/.wrangler/state"), { recursive: true });
    return warn.mock.calls.join("\n");
  };
}

test("a change of names is reported, and a removed name can come back", () => {
  const run = runsIn(tempFolder());
  expect(run("DB", "ACME")).toBe("");
  expect(run("FIRST", "ACME")).toBe("");
  expect(() => run("INITECH", "ACME")).toThrow("INITECH would get the data of FIRST");
  expect(run("FIRST", "GLOBEX")).toContain("does not list: the database ACME. It is kept.");
  expect(run("FIRST", "GLOBEX", "ACME")).toBe("");
});

test("a name does not get the first database's data, even after a run without it", () => {
  const stateDir = tempFolder();
  const run = runsIn(stateDir);
  run("MAIN", "ACME");
  expect(() => run("ACME", "MAIN")).toThrow("ACME was a further database");
  run("MAIN");
  expect(() => run("ACME")).toThrow("ACME was a further database");
  rmSync(join(stateDir, "workerd/.wrangler"), { recursive: true });
  expect(run("ACME")).toBe("");
});

test("a run with no databases leaves the first one first", () => {
  const run = runsIn(tempFolder());
  run("MAIN", "ACME");
  run();
  expect(() => run("ACME")).toThrow("ACME was a further database");
  expect(run("MAIN", "ACME")).toBe("");
});
