import { join } from "node:path";
import { expect, test } from "vitest";
import { entry } from "../../support/apps.js";
import { CloudProject } from "../../support/cloudflare/deployed.js";
import { REPO } from "../../support/project.js";
import { buildAndBoot } from "../../support/workerd.js";

const ours = (file: string) => JSON.stringify(join(REPO, "dist", file));

const FILES = {
  "src/index.ts": entry(`
    import { cron, storage } from "flingkit";
    import { features } from ${ours("core/runtime/features.js")};
    if (globalThis.navigator?.userAgent !== "Cloudflare-Workers") {
      // By a computed name, which keeps the list out of the bundle.
      const { NODE_FEATURES } = await import([${ours("platforms/node/features.js")}].join());
      const settings = { consumers: {}, producers: { binding: "MAIL" } };
      const needs = () => ({ triggers: ["*/5 * * * *"], queue: { usedBy: "mail()", settings } });
      NODE_FEATURES.push({ name: "mail", needs });
    }
    const seen = [];
    features.set("mail", { scheduled: () => seen.push("sweep"), queue: () => seen.push("mail") });
    cron("nightly", "0 3 * * *", () => void seen.push("nightly"));
    storage.on("created", () => seen.push("event"));
    app.get("/seen", (c) => c.json(seen.splice(0)));`),
};

test("a further feature gets a queue and a trigger of its own, and only their events", async () => {
  const project = await CloudProject.create(FILES);
  await project.ok(["push", "--no-boot"]);
  const [events, mail] = project.cloud.resources.queue;
  expect(project.deployment).toMatchObject({
    queue: { name: "test-app-events", id: events.id },
    queues: { mail: { name: "test-app-mail", id: mail.id } },
  });
  expect(project.worker.crons).toEqual(["0 3 * * *", "*/5 * * * *"]);
  expect(project.worker.live.metadata.bindings).toContainEqual(
    expect.objectContaining({ name: "MAIL", queue_name: "test-app-mail" }),
  );

  const { miniflare, fetch } = await buildAndBoot(project, {
    compatibilityFlags: ["nodejs_compat", "service_binding_extra_handlers"],
  });
  const worker = await miniflare.getWorker();
  const seenAfter = (event: Promise<unknown>) =>
    event.then(() => fetch("/seen")).then((response) => response.json());
  const fire = (cron: string, day: string) =>
    seenAfter(worker.scheduled({ cron, scheduledTime: new Date(`${day}T03:00Z`) }));
  const body = { action: "PutObject", object: { key: "k" } };
  const send = (queue: string) =>
    seenAfter(worker.queue(queue, [{ id: "1", timestamp: new Date(), attempts: 1, body }]));

  expect(await fire("*/5 * * * *", "2030-01-01")).toEqual(["sweep"]);
  expect(await fire("0 3 * * *", "2030-01-01")).toEqual(["nightly"]);
  expect(await fire("0 * * * *", "2030-01-02")).toEqual(["sweep", "nightly"]);
  expect(await send("test-app-mail")).toEqual(["mail"]);
  expect(await send("test-app-events")).toEqual(["event"]);
});
