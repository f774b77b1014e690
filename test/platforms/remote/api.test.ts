import { once } from "node:events";
import { createServer } from "node:http";
import { beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { measureUsage } from "../../../src/modules/storage/list.js";
import type { Production } from "../../../src/platforms/remote/production.js";
import { askWorker } from "../../../src/platforms/remote/worker/ask.js";
import { deployedLogs } from "../../../src/platforms/remote/worker/logs.js";
import { kvKeys } from "../../../src/tools/backup/stores.js";
import { readBucketRules, setBucketRules } from "../../../src/tools/push/bucket.js";
import { verifyRelease } from "../../../src/tools/push/verify.js";
import { apiAt, productionIn } from "../../support/cloudflare/connected.js";
import { OAUTH_TOKEN, StandIn } from "../../support/cloudflare/stand-in/stand-in.js";

let cloud: StandIn;
let production: Production;

beforeAll(async () => {
  cloud = await StandIn.start();
  production = await productionIn(cloud);
  await production.DB.exec("create table t (n, `end`); insert into t values (0, 0)");
});

beforeEach(() => {
  cloud.faults = [];
  cloud.ignoresPaging = false;
  cloud.logs.newestFirst.length = cloud.requests.length = 0;
});

const log = (outcome: string, ...lines: string[]) => {
  const timestamp = Date.now() - 1000 + cloud.logs.newestFirst.length;
  cloud.logs.record({
    outcome,
    eventTimestamp: timestamp,
    event: { request: { url: "https://app.example/?token=private" } },
    logs: lines.map((line) => ({ timestamp, level: "log", message: [line] })),
  });
};
const logged = async (from = production) =>
  (await deployedLogs(from).read({}, 100)).map(({ level, message }) => `${level} ${message}`);

describe("paging", () => {
  test("numbered pages end at their count, and a repeat before it is an error", async () => {
    for (const queue_name of "abcd") await cloud.api("POST", "/queues", { queue_name });
    cloud.requests.length = 0;
    expect(await production.api.list("/queues")).toHaveLength(4);
    expect(cloud.requests).toHaveLength(2);
    cloud.ignoresPaging = true;
    await expect(production.api.list("/queues")).rejects.toMatchObject({
      code: "CLOUDFLARE_FAILED",
      message: expect.stringMatching(/page 2 of \/queues.*given before.*incomplete/),
    });
  });

  const page = (result: object[], result_info?: object) => JSON.stringify({ result, result_info });
  async function listFrom(replies: string[]) {
    const server = createServer((_request, reply) => reply.end(replies.shift() ?? page([])));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const api = apiAt(`http://127.0.0.1:${server.address().port}`);
    return api.list("/queues").finally(() => server.close());
  }

  test.each([
    ["a repeat whose items have changed", [1, 2, 3].map((at) => page([{ id: "a", at }])), ["a"]],
    [
      "an empty page in the middle",
      [[{ id: "a" }], [], [{ id: "b" }]].map((items) => page(items, { total_pages: 3 })),
      ["a", "b"],
    ],
    ["a reply with no body", ["", page([{ id: "a" }], { total_count: 1 })], ["a"]],
    ["a count that is too high", [page([{ id: "a" }], { total_count: 2 })], ["a"]],
  ])("numbered pages give each item once, despite %s", async (_, replies, ids) => {
    expect((await listFrom(replies)).map(({ id }) => id)).toEqual(ids);
  });

  test.each([2, 3])("a repeat in the place of page 2 of %i is an error", async (total_pages) => {
    const first = page([{ id: "a" }], { total_pages });
    await expect(listFrom([first, first])).rejects.toThrow("a page that it had given");
  });

  test("a cursor that leads back is an error, so no backup is endless or short", async () => {
    for (const key of "abcd") {
      await production.BUCKET.put(key, key);
      await production.KV.put(key, key);
    }
    const countKeys = async () => {
      let keys = 0;
      for await (const _ of kvKeys(production.KV)) keys++;
      return keys;
    };
    for (const _ of [1, 2])
      expect([(await measureUsage(production.BUCKET)).objects, await countKeys()]).toEqual([4, 4]);
    cloud.ignoresPaging = true;
    await expect(measureUsage(production.BUCKET)).rejects.toThrow("a page that it had given");
    await expect(countKeys()).rejects.toThrow("a page that it had given");
  });
});

describe("D1's passing faults", () => {
  const FAULTS = [
    [429, 7429, "D1 DB storage operation exceeded timeout which caused object to be reset."],
    [429, 7429, "D1 DB is overloaded. Requests queued for too long."],
    [429, 7499, "Something new"],
    [400, 7500, "D1 DB exceeded its CPU time limit and was reset."],
    [400, 7500, "internal error; reference = abc"],
    [400, 7500, "Replica disconnected from primary."],
    [200, 7500, "Network connection lost."],
  ];

  test.each(FAULTS)("after %i %i %s, only a read is sent again", async (...reply) => {
    await production.DB.exec("update t set n = 0");
    cloud.faults = [{ on: /raw$/, reply, takesEffect: true, times: 2 }];
    await expect(production.DB.prepare("update t set n = n + 1").run()).rejects.toMatchObject({
      code: "OUTCOME_UNKNOWN",
    });
    expect(await production.DB.prepare("select n from t").first("n")).toBe(1);
  });

  test("SQL that merely quotes one has simply failed", async () => {
    await expect(production.DB.prepare("delete from `D1 DB is overloaded`").run()).rejects.toThrow(
      /^D1_ERROR: no such table/,
    );
  });

  test("a read waits for an import to end", async () => {
    const reply = [
      400,
      7500,
      "Currently processing a long-running import.",
      { "retry-after": "0.01" },
    ];
    cloud.faults = [{ on: /raw$/, reply, times: 6 }];
    expect(await production.DB.prepare("select 1 a").first("a")).toBe(1);
  });
});

test("comments and CASE get past the API's splitter", async () => {
  const sql = `create trigger marked after update of n on t -- it's; odd
    begin
      update t set \`end\` = case when end > 5 then case new.end when 6 then 'six' end else '--;' end;
      select /* don't; */ case when new.n < 0 then raise(abort, 'no; never') end ;
    end;
    update t set n = 2-/*'*/-1;
    select n, \`end\` -- who's there;
    from t`;
  expect(await production.DB.prepare(sql).raw()).toEqual([[3, "--;"]]);
  await expect(production.DB.prepare("update t set n = -1").run()).rejects.toThrow("no; never");
});

test.each([
  "case when (select end from span) = 3 then 7 end",
  "case when exists (select 1 from span where end > 0 order by end) then 7 end",
  "case (select max(end) as end from span) when end then (case when 1 then 7 end) end",
  "7 where end",
])("a column named end stays a column in a trigger that sets %s", async (value) => {
  const sql = `drop table if exists span; create table span (n, end);
    create trigger filled after insert on span begin update span set n = ${value}; end;
    insert into span values (0, 3); select n from span`;
  expect(await production.DB.prepare(sql).raw()).toEqual([[7]]);
});

test.each([true, false])(
  "an event rule outlives another's removal (ruleIds read: %s)",
  async (is) => {
    cloud.readsRuleIds = is;
    const name = `events-${is}`;
    const queue = { name, id: (await cloud.api("POST", "/queues", { queue_name: name })).queue_id };
    const fed = await productionIn(cloud);
    fed.deployment.queues = { events: queue };
    const [kept, dropped] = ["a/", "b/"].map((prefix) => ({ actions: ["PutObject"], prefix }));
    const ofEvents = (...bucketRules) => [{ feature: "events", bucketRules }];
    await setBucketRules(fed, ofEvents(kept, dropped));
    await setBucketRules(fed, ofEvents(kept));
    expect(await readBucketRules(fed)).toEqual(ofEvents(kept));
  },
);

describe("logs", () => {
  test("show a request that Cloudflare stopped, and leave no query saved", async () => {
    log("ok", "one");
    log("exceededCpu");
    log("canceled", "two");
    log("exceededMemory");
    expect(await logged()).toEqual([
      "info one",
      "error Cloudflare stopped the Worker: it passed its limit on CPU time.",
      "info two",
      "error Cloudflare stopped the Worker: it passed its limit on memory.",
    ]);
    expect(cloud.logs.savedQueries).toBe(0);
  });

  test("say that a wrangler login cannot read them, and what can", async () => {
    const loggedIn = await productionIn(cloud, { type: "oauth", token: OAUTH_TOKEN });
    await expect(logged(loggedIn)).rejects.toMatchObject({
      code: "PERMISSION_MISSING",
      message: expect.stringMatching(/wrangler login.*--follow.*Workers Observability/s),
    });
  });
});

describe("asking the Worker", () => {
  test("a task is in doubt if its ticket cannot be taken back", async () => {
    await askWorker(production, cloud.workerUrl, { kind: "check" }).catch(() => {});
    cloud.faults = [{ on: /raw$/, skips: 1, reply: [403, 10000, "No"] }];
    await expect(askWorker(production, cloud.workerUrl, { kind: "check" })).rejects.toMatchObject({
      code: "OUTCOME_UNKNOWN",
    });
  });

  test("an address that has no certificate yet gets longer, and is not blamed on the app", async () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const url = cloud.workerUrl.replace("http:", "https:");
    await expect(verifyRelease(production, { url, release: "r", waitMs: 100 })).rejects.toThrow(
      "A new workers.dev subdomain can take",
    );
    expect(warn.mock.calls).toEqual([[expect.stringContaining("Waiting up to 1 s")]]);
    warn.mockRestore();
  });
});
