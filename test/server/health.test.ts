import { createTestApp } from "flingkit/testing";
import { expect, test } from "vitest";
import { logOf } from "../portable/support.js";
import { appWith, entry } from "../support/apps.js";

const answerOf = async (response: Response) => [response.status, await response.json()];
const failing = (part: string) => [503, { status: "failing", failing: [part] }];

test("the test kit answers, and a database that cannot be read is noticed", async () => {
  const app = await createTestApp();
  expect(await answerOf(await app.request("/__fling/health"))).toEqual([200, { status: "ok" }]);
  const { nodePlatform } = await import("../../dist/platforms/node/host.js");
  nodePlatform().connection.close();
  await logOf(async () =>
    expect(await answerOf(await app.request("/__fling/health"))).toEqual(failing("database")),
  );
});

test("dev answers through a tunnel, and keeps a broken app's error out of the answer", async () => {
  const project = appWith("");
  const server = await project.serve("dev");
  const ask = async () =>
    answerOf(
      await server.fetch("/__fling/health", { headers: { "x-forwarded-for": "203.0.113.7" } }),
    );
  expect(await ask()).toEqual([200, { status: "ok" }]);
  project.write({ "src/index.ts": entry('throw new Error("private");') });
  await server.waitFor(/Waiting for a change/);
  expect(await ask()).toEqual(failing("app"));
});
