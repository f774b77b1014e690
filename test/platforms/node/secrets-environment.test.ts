import { afterEach, expect, test, vi } from "vitest";
import { loadProject } from "../../../dist/core/project/project.js";
import {
  defaultToProduction,
  exposeSecrets,
  withdrawSecrets,
} from "../../../dist/platforms/node/secrets/environment.js";
import { openSecrets } from "../../../dist/platforms/node/secrets/open.js";
import { TestProject } from "../../support/project.js";

function secretsOf(text: string) {
  vi.stubEnv("FLING_DIR", undefined);
  return openSecrets(loadProject(new TestProject({ ".fling/secrets": text }).root));
}

afterEach(() => {
  withdrawSecrets();
  vi.unstubAllEnvs();
});

test("a stored secret fills only a variable that is unset or empty, and keeps its source", () => {
  vi.stubEnv("GIVEN", "outside");
  vi.stubEnv("EMPTY", "");
  const secrets = secretsOf('GIVEN=file\nEMPTY=file\nCUT="a\\u0000b"\n');
  const variables = () => [process.env.GIVEN, process.env.EMPTY, process.env.CUT];
  const exposed = exposeSecrets(secrets);
  expect(variables()).toEqual(["outside", "file", "a"]);
  expect(secrets.names().map(secrets.originOf)).toEqual(["environment", "file", "file"]);
  expect(secrets.get("CUT")).toBe("a\0b");
  withdrawSecrets(exposed);
  expect(variables()).toEqual(["outside", "", undefined]);
});

test("NODE_ENV defaults to production, which only the real environment overrides", () => {
  vi.stubEnv("NODE_ENV", "staging");
  defaultToProduction();
  expect(process.env.NODE_ENV).toBe("staging");
  vi.stubEnv("NODE_ENV", undefined);
  defaultToProduction();
  exposeSecrets(secretsOf("NODE_ENV=development\n"));
  expect(process.env.NODE_ENV).toBe("production");
});
