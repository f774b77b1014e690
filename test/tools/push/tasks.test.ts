import { expect, test } from "vitest";
import { entry } from "../../support/apps.js";
import { CloudProject } from "../../support/cloudflare/deployed.js";

const FILES = {
  "src/index.ts": entry(`
    import { task } from "flingkit";
    import * as z from "zod";
    const mail = task("mail", z.string(), () => {});
    app.get("/mail", async (c) => c.json(await mail.enqueue("a", { delayMs: 1e10 })));`),
};

test("push goes on without Queues, and creates the queue once the account has them", async () => {
  const project = await CloudProject.create(FILES);
  const { cloud } = project;
  const queues = () => project.worker.live.metadata.bindings.filter(({ type }) => type === "queue");
  cloud.faults.push({ on: /queues/, times: 99, reply: [403, 10000, "Authentication error"] });
  expect((await project.ok(["push", "--no-boot"])).stderr).toContain("will run by the sweep");
  expect([project.worker.crons, queues()]).toEqual([["0-59 * * * *"], []]);

  const { id } = await (await cloud.fetch("/mail")).json();
  expect((await project.ok(["task", "list", "--prod"])).stdout).toMatch(`${id}  mail  waiting`);
  await project.ok(["backup", "live.tar", "--prod"]);
  await project.ok(["restore", "live.tar", "--from", "production", "--prod", "--yes"]);
  expect(await cloud.sql("select state from _fling_tasks")).toEqual([["failed"]]);
  await project.ok(["task", "retry", id, "--prod"]);
  await project.ok(["task", "cancel", id, "--prod"]);
  expect(await cloud.sql("select count(*) from _fling_tasks")).toEqual([[0]]);

  cloud.faults.length = 0;
  await project.ok(["push", "--no-boot"]);
  expect(queues()).toMatchObject([{ queue_name: "test-app-tasks" }]);
  expect(cloud.resources.queue[0].consumers).toHaveLength(1);
});
