import { app } from "flingkit";
import { afterEach, expect, test } from "vitest";
import { reportHealth } from "../../dist/modules/http/health.js";
import { redeploy } from "./migrate/deploy.js";
import { logOf } from "./support.js";

app.use((c) => c.text("Sign in", 401));
afterEach(() => redeploy());

async function health() {
  const response = await app.request("/__fling/health");
  expect(response.headers.get("cache-control")).toBe("no-store");
  return [response.status, await response.json()];
}

test("a healthy app says so, ahead of its own middleware", async () => {
  expect(await health()).toEqual([200, { status: "ok" }]);
  const head = await app.request("/__fling/health?from=monitor", { method: "HEAD" });
  expect([head.status, await head.text()]).toEqual([200, ""]);
  expect((await app.request("/__fling/health", { method: "POST" })).status).toBe(405);
  expect((await app.request("/__fling/healthy")).status).toBe(404);
  expect((await app.request("/page?next=/__fling/health")).status).toBe(401);
});

test("a part that fails is named until it recovers", async () => {
  reportHealth("backup", "failing");
  expect(await health()).toEqual([503, { status: "failing", failing: ["backup"] }]);
  let id: string | null = null;
  const log = await logOf(async () => {
    id = (await app.request("/__fling/health")).headers.get("x-request-id");
  });
  expect(log).toBe(`[${id}] The health check answered 503: backup.`);
  reportHealth("backup", "ok");
  expect(await health()).toEqual([200, { status: "ok" }]);
});

test("why a migration fails goes to the log alone", async () => {
  redeploy({ "001_payroll": "insert into salaries values (1)" });
  const log = await logOf(async () =>
    expect(await health()).toEqual([503, { status: "failing", failing: ["migrations"] }]),
  );
  expect(log).toMatch(/001_payroll[\s\S]*no such table: salaries/);
});
