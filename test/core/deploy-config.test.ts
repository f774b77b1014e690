import { defineConfig } from "flingkit/config";
import { describe, expect, test } from "vitest";
import { wranglerBindings } from "../../src/core/config/wrangler.js";
import { configOf } from "../../src/core/project/environment.js";

const passing = (wrangler: object) => ({ cloudflare: { wrangler } });
const producer = (queue: string) => ({ queues: { producers: [{ binding: "JOBS", queue }] } });

describe("cloudflare.wrangler", () => {
  test.each([
    [{ name: "other" }, "wrangler.name: This would override a setting of flingkit's. Use `name`"],
    [{ main: "a.js" }, "Use `entry`"],
    [{ d1_databases: [] }, "Use `bindings.d1`"],
    [{ vars: {} }, "Use `vars`"],
    [{ triggers: { crons: [] } }, "Use `crons`"],
    [{ env: {} }, "Use `environments`"],
    [{ minify: true }, "bundles the Worker itself"],
    [{ preview_urls: true }, "keep old code on the live data"],
    [{ unsafe: { metadata: { migrations: {} } } }, "could delete data or secrets unasked"],
    [{ observability: { enabled: false } }, "needs it on"],
    [{ compatibility_flags: ["no_nodejs_compat_v2"] }, "needs the opposite"],
    [{ queues: { consumer: [] } }, 'Unrecognized key: "consumer"'],
    [{ ai: { binding: "DB" } }, "DB is taken"],
    [{ ai: { binding: "JOBS" }, ...producer("a") }, "JOBS is taken"],
    [{ limits: () => {} }, "wrangler.limits"],
  ])("refuses %j", (wrangler, message) => {
    expect(() => defineConfig(passing(wrangler))).toThrow(message);
    const environments = { staging: passing(wrangler) };
    expect(() => defineConfig({ environments })).toThrow(message);
  });

  test("declares its bindings by `binding` or by `name`", () => {
    const bindings = wranglerBindings({
      ai: { binding: "AI", remote: true },
      workflows: [{ binding: "FLOW", name: "flow", class_name: "Flow" }],
      durable_objects: { bindings: [{ name: "ROOM", class_name: "Room" }] },
      routes: ["example.com/*"],
      ...producer("jobs"),
    });
    expect(bindings.map(({ name }) => name).sort()).toEqual(["AI", "FLOW", "JOBS", "ROOM"]);
    expect(bindings.filter(({ isRemote }) => isRemote)).toMatchObject([{ name: "AI" }]);
  });
});

describe("an environment", () => {
  const staging = (app: object, own: object = {}, others = {}) =>
    configOf(defineConfig({ ...app, environments: { staging: own, ...others } }), "staging");

  test("inherits vars and settings, but neither the address nor the routes", () => {
    const wrangler = { ai: { binding: "AI" }, routes: ["example.com/*"], ...producer("jobs") };
    const app = {
      url: "https://example.com",
      vars: { A: 1, B: { c: 1 } },
      cloudflare: { location: "weur", readReplication: true, wrangler },
    };
    const cloudflare = { readReplication: false, wrangler: producer("staging-jobs") };
    const config = staging(app, { vars: { B: { d: 2 } }, cloudflare });
    expect([config.url, config.vars]).toEqual([undefined, { A: 1, B: { d: 2 } }]);
    expect(config.cloudflare).toEqual({
      location: "weur",
      readReplication: false,
      wrangler: { ai: { binding: "AI" }, ...producer("staging-jobs") },
    });
  });

  const foreign = { bindings: [{ name: "A", class_name: "A", script_name: "live" }] };
  test.each([
    [passing(producer("jobs")), {}, "By inheriting queues"],
    [passing({ services: [{ binding: "A", service: "a" }] }), {}, "By inheriting services"],
    [passing({ durable_objects: foreign }), {}, "By inheriting durable_objects"],
    [passing(producer("jobs")), passing(producer("jobs")), "have the queue jobs"],
    [passing({ route: "a.example" }), passing({ routes: [{ pattern: "a.example" }] }), "the route"],
    [{ url: "https://a.example" }, { url: "https://a.example/" }, "the address"],
  ])("shares nothing with the main deployment: %#", (app, own, message) => {
    expect(() => staging(app, own)).toThrow(message);
  });

  test("shares nothing with another environment", () => {
    const own = passing(producer("jobs"));
    expect(() => staging({}, own, { qa: own })).toThrow("Both staging and qa have the queue jobs");
  });

  test.each(["stagign", "Staging", "", "constructor", "production"])("%j is unknown", (name) => {
    expect(() => configOf({ environments: { staging: {} } }, name)).toThrow("It has staging.");
  });

  test.each(["../up", "Staging", "a_b", "x".repeat(33)])("cannot be named %j", (name) => {
    expect(() => defineConfig({ environments: { [name]: {} } })).toThrow("lower-case letters");
  });
});
