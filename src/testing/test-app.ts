import { rmSync } from "node:fs";
import type { JsonValue, Vars } from "../core/config/bindings.js";
import type { Config } from "../core/config/config.js";
import { FlingError } from "../core/errors.js";
import { withPlatform } from "../core/runtime/host.js";
import { runInScope } from "../core/runtime/scope.js";
import { answerRequest } from "../modules/http/exported.js";
import { markMigrated } from "../modules/migrate/ensure.js";
import { assertNameFree, assertSecretName, settingWithName } from "../modules/secrets/names.js";
import { type FeatureTestMethods, NODE_FEATURES } from "../platforms/node/features.js";
import { connect } from "../platforms/node/host.js";
import { configuredNames } from "../platforms/node/secrets/configured-names.js";
import {
  exposeSecrets,
  exposeVars,
  withdrawSecrets,
} from "../platforms/node/secrets/environment.js";
import { withAssets } from "../server/assets/index.js";
import { CLIENT_HEADER } from "../server/proxy/client.js";
import { BackgroundWork } from "./background-work.js";
import { loadTestedExport } from "./entry-module.js";
import { checkSchemaOnce, copyMigratedDatabase } from "./migrated-database.js";
import { project, sandboxOf } from "./sandbox.js";

/**
 * Options of {@link createTestApp}.
 * @example await createTestApp({ secrets: { API_KEY: "test" }, vars: { REGION: "eu" } });
 */
export interface TestAppOptions {
  /** The default export of the app's entry. With the plugin for vitest, it is found by itself. */
  app?: object;
  /** The app's only secrets: neither the environment nor `.fling/secrets` is read. */
  secrets?: Record<string, string>;
  /** Values that replace or add to the config's `vars`. */
  vars?: Vars;
  /** Your own objects in place of the bindings of `cloudflare.wrangler`, which Node does not have. */
  bindings?: Record<string, object>;
}

/**
 * The options of `fetch`, and a short way to send JSON.
 * @example const init: TestRequestInit = { method: "PATCH", json: { title: "Hello" } };
 */
export interface TestRequestInit extends RequestInit {
  /** Sent as the body, with its content type. The method is then POST unless you give one. */
  json?: unknown;
}

/**
 * The registered app, with databases, storage, KV, vars and secrets that belong to one test.
 * @example const listNotes = (app: TestApp) => app.request("/api/notes");
 */
export interface TestApp extends FeatureTestMethods {
  /** Assign to a name to change that secret, or delete it to unset it. */
  readonly secrets: Record<string, string | undefined>;
  /** Assign to a name to change that var. */
  readonly vars: Record<string, JsonValue>;
  /** Answers a path or a `Request` as the server would, static files included. */
  request(input: string | URL | Request, init?: TestRequestInit): Promise<Response>;
  /** Waits for `waitUntil` work, and runs the storage events, tasks and queue messages that are due. */
  settled(): Promise<void>;
  /** Points `db` and the rest at this app inside `work`. Only concurrent tests need it. */
  run<T>(work: () => T): T;
  /** Frees the app's memory and files now, rather than when the tests end. */
  close(): void;
}

/**
 * Gives the app that you have imported fresh, migrated state. From then on `db`, the ORM,
 * `storage`, `kv` and `secrets` use that state too, in the test's own code.
 *
 * @example
 * const app = await createTestApp({ secrets: { API_KEY: "test" } });
 * const response = await app.request("/api/notes", { json: { title: "Hello" } });
 */
export async function createTestApp(options: TestAppOptions = {}): Promise<TestApp> {
  const secrets = { ...options.secrets };
  const vars: Record<string, JsonValue> = structuredClone({
    ...project.config.vars,
    ...options.vars,
  });
  const config = { ...project.config, vars };
  checkNames(config, options);
  loadTestedExport(project, options.app);
  // A migration may read a var from `process.env`, which cannot be detected, so no copy is used.
  const database = options.vars ? undefined : await copyMigratedDatabase(secrets);
  const [sandbox, platformOptions] = sandboxOf({ ...project, config }, secrets);
  const platform = connect(sandbox, { ...platformOptions, database });
  Object.assign(platform.stubs, options.bindings);

  const background = new BackgroundWork(platform);
  const expose = (): void => {
    withdrawSecrets();
    exposeSecrets(platform.secrets, { replace: true });
    exposeVars(vars);
  };
  const run = <T>(work: () => T): T => {
    // Each time, since the test may have changed them, or made another app.
    expose();
    return runInScope({ platform, context: background }, work);
  };
  expose();
  const answer = withAssets(
    project,
    (request, env) => answerRequest(request, env, background),
    "dev",
  );
  if (database) markMigrated(platform);
  else await run(() => withPlatform(async () => {}));
  await run(() => checkSchemaOnce(platform));

  const methods = NODE_FEATURES.flatMap(({ testMethods = {} }) => Object.entries(testMethods)).map(
    ([name, method]) => [name, (...args: unknown[]) => run(() => method(...args))],
  );
  return {
    ...(Object.fromEntries(methods) as FeatureTestMethods),
    secrets,
    vars,
    request: async (input, init) => run(() => answer(toRequest(input, init), {})),
    settled: () => run(() => background.settled()),
    run,
    close() {
      withdrawSecrets();
      exposeVars(project.config.vars);
      platform.close();
      database?.close();
      rmSync(sandbox.stateDir, { recursive: true, force: true });
    },
  };
}

function toRequest(
  input: string | URL | Request,
  { json, ...init }: TestRequestInit = {},
): Request {
  const target = input instanceof Request ? input : new URL(input, "http://localhost");
  const body = json === undefined ? undefined : Buffer.from(JSON.stringify(json));
  const given = body ? { ...init, method: init.method ?? "POST", body } : init;
  const request = new Request(target, { redirect: "manual", ...given });
  const { headers } = request;
  if (body && !headers.has("content-type")) headers.set("content-type", "application/json");
  if (!headers.has(CLIENT_HEADER)) headers.set(CLIENT_HEADER, "127.0.0.1");
  return request;
}

/** Refuses a value that a test gives under a name by which the app would never find it. */
function checkNames(
  config: Config,
  { secrets = {}, vars = {}, bindings = {} }: TestAppOptions,
): void {
  const owners = configuredNames(config);
  for (const name of Object.keys(secrets)) {
    assertSecretName(name);
    assertNameFree(name, owners);
  }
  for (const name of Object.keys(vars)) {
    if (!settingWithName(name, { ...owners, vars: undefined })) continue;
    throw new FlingError("CONFIG_INVALID", `createTestApp has a var ${name}, which is a binding.`, {
      next: "Give the var another name.",
    });
  }
  for (const name of Object.keys(bindings)) {
    if (settingWithName(name, owners) === "cloudflare.wrangler") continue;
    throw new FlingError("BINDING_UNKNOWN", `cloudflare.wrangler has no binding named ${name}.`, {
      next: "createTestApp takes `bindings` only for those. Databases, buckets and KV are real.",
    });
  }
}
