import { beforeAll, describe, expect, test } from "vitest";
import { CloudProject, FULL_APP, smallApp } from "../../support/cloudflare/deployed.js";
import type { Fault } from "../../support/cloudflare/stand-in/stand-in.js";
import { eventually } from "../../support/project.js";

const BROKEN = [500, 10001, "Internal error"];
const REFUSED = [400, 10999, "Refused by the test"];

describe("a first push that meets a fault at each step in turn", () => {
  let project: CloudProject;
  beforeAll(async () => {
    project = await CloudProject.create(FULL_APP);
  });

  test.each<[string, Fault, string]>([
    [
      "a database whose reply is lost",
      { on: /^POST \/d1\/database$/, takesEffect: true },
      "may or may not have taken effect",
    ],
    [
      "a bucket made despite a 500",
      { on: /^POST \/r2\/buckets$/, reply: BROKEN, takesEffect: true },
      "may or may not",
    ],
    [
      "a KV namespace that is refused",
      { on: /^POST .*namespaces$/, reply: REFUSED },
      "Refused by the test",
    ],
    ["a queue whose request is lost", { on: /^POST \/queues$/ }, "may or may not"],
    [
      "a ledger that cannot be read",
      { on: /\/raw$/, reply: BROKEN, times: 4 },
      "Try again in a few minutes",
    ],
    ["CORS rules", { on: /^PUT .*cors$/, reply: REFUSED }, "Refused by the test"],
    ["the bookmark", { on: /bookmark$/, reply: REFUSED }, "Refused by the test"],
    [
      "event rules",
      { on: /^PUT \/event_/, reply: BROKEN, takesEffect: true },
      "Nothing was deployed.",
    ],
    [
      "the assets",
      { on: /assets-upload-session$/, reply: REFUSED, times: 9 },
      "Nothing was deployed.",
    ],
    [
      "the triggers",
      { on: /^PUT .*schedules$/, reply: REFUSED, times: 9 },
      "there is no earlier one",
    ],
    ["the lifecycle rules", { on: /^PUT .*lifecycle$/, reply: REFUSED }, "Push again to finish"],
  ])("%s", async (_, fault, message) => {
    project.cloud.faults = [fault];
    expect(await project.fails(["push"])).toContain(message);
    expect(project.filesWith("k3y with")).toEqual(["secrets"]);
  });

  test("ends, after a clean retry, with one of everything", async () => {
    const { cloud } = project;
    cloud.faults = [];
    await project.ok(["push"]);
    expect(Object.values(cloud.resources).map((all) => all.length)).toEqual([1, 1, 1, 1]);
    expect(cloud.requests.filter((line) => line === "POST /d1/database")).toHaveLength(1);
    expect([cloud.resources.bucket[0].events.length, project.worker.crons]).toEqual([
      1,
      ["0 3 * * *"],
    ]);
    expect(await (await cloud.fetch("/teams")).json()).toEqual([]);
  });
});

describe("a later push", () => {
  let project: CloudProject;
  const answer = async () => (await project.cloud.fetch("/")).text();
  beforeAll(async () => {
    project = await CloudProject.create({
      ...smallApp("one"),
      ".fling/secrets": "KEY=not-for-the-disk",
    });
    await project.ok(["push"]);
    project.write(smallApp("two"));
  });

  test("that is killed in the upload leaves no secret behind", async () => {
    const { cloud } = project;
    cloud.requests.length = 0;
    cloud.faults = [{ on: /versions$/, reply: BROKEN, times: 99 }];
    const running = project.spawnFling(["push"]);
    await eventually(() => expect(cloud.requests.join()).toContain("/versions"));
    expect(project.filesWith("not-for-the-disk")).toEqual(["secrets"]);
    await running.stop("SIGINT");
    expect(running.stderr).toContain("is still live");
    expect(await answer()).toBe("one");
  });

  test("whose Worker never answers is rolled back, and leaves no ticket", async () => {
    project.cloud.faults = [{ on: /ticket$/, reply: [523, 0, ""], times: 99 }];
    const stderr = await project.fails(["push", "--wait", "0"]);
    expect(stderr).toMatch(/did not take the request: it answered 523.*is live again/s);
    expect(await answer()).toBe("one");
    expect(await project.cloud.sql("select count(*) from _fling_tickets")).toEqual([[0]]);
  });

  test("that another push overtakes does not roll that one back", async () => {
    const { cloud, worker } = project;
    const [first] = worker.versions;
    cloud.requests.length = 0;
    cloud.faults = [{ on: /ticket$/, reply: [404, 0, ""], times: 99 }];
    const pushing = project.fails(["push", "--wait", "3"]);
    await eventually(() => expect(cloud.requests.join()).toContain("POST /__fling/ticket"));
    const overtaking = { ...first, id: crypto.randomUUID() };
    worker.versions.push(overtaking);
    await cloud.api("POST", "/workers/scripts/test-app/deployments", {
      versions: [{ version_id: overtaking.id }],
    });
    expect(await pushing).toContain("Someone has deployed another version");
    expect(worker.live).toBe(overtaking);
  });

  test("stays, if it failed only after migrating, since the old code may not fit", async () => {
    project.write({ "migrations/0002.sql": "alter table t rename to renamed;" });
    project.cloud.faults = [{ on: /ticket$/, takesEffect: true, times: 99 }];
    expect(await project.fails(["push", "--wait", "0"])).toContain(
      "The new version stays, since it has applied",
    );
    expect(await answer()).toBe("two");
  });

  test("carries on when a request runs out of queries midway through the migrations", async () => {
    const { "src/index.ts": entry } = smallApp("three");
    project.write({
      "src/index.ts": `${entry}
        let calls = 0;
        migrate("0003", () => {
          if (globalThis.navigator?.userAgent === "Cloudflare-Workers" && calls++ === 0) throw new Error("Too many API requests by single worker invocation.");
        });`,
    });
    project.cloud.faults = [];
    await project.ok(["push"]);
    expect(await project.cloud.sql("select max(name) from _migrations")).toEqual([["0003"]]);
    expect(await answer()).toBe("three");
  });

  /** Starts a push whose check gets no answer, and interrupts it there. */
  async function interruptedPush(signal: NodeJS.Signals) {
    const { cloud } = project;
    cloud.requests.length = 0;
    cloud.faults = [{ on: /ticket$/, reply: [523, 0, ""], times: 99 }];
    const running = project.spawnFling(["push", "--no-boot"]);
    await eventually(() => expect(cloud.requests.join()).toContain("POST /__fling/ticket"));
    running.child.kill(signal);
    await running.waitFor(/Interrupt again/);
    return running;
  }

  test("that is interrupted after the upload still rolls a bad version back", async () => {
    project.write({ "src/index.ts": project.read("src/index.ts").replace("three", "four") });
    const running = await interruptedPush("SIGTERM");
    // Both faults last, so that the check fails whichever of its requests comes next.
    project.cloud.faults.push({ on: /\/(raw|query)$/, reply: REFUSED, times: 99 });
    expect(await running.exited).toBe(1);
    project.cloud.faults = [];
    expect(running.stderr).toContain("is live again");
    expect(await answer()).toBe("three");
  });

  test("that is interrupted twice says what is live, and how to go on or back", async () => {
    const previous = project.worker.live.id;
    const running = await interruptedPush("SIGINT");
    await eventually(() => {
      running.child.kill("SIGINT");
      expect(running.child.exitCode).toBe(130);
    });
    await running.exited;
    expect(running.stderr).toContain(
      `The new version (${project.worker.live.id}) is live, unchecked`,
    );
    expect(running.stderr).toContain(`npx wrangler rollback ${previous} --name test-app`);
    expect(await answer()).toBe("four");
  });

  test("that is interrupted once finishes with a good version, and stops a script", async () => {
    const running = await interruptedPush("SIGINT");
    project.cloud.faults = [];
    expect(await running.exited).toBe(130);
    expect(running.stderr).toContain("Deployed.");
  });
});
