import { beforeAll, expect, test, vi } from "vitest";
import { prepareLedger, record } from "../../../src/modules/migrate/ledger.js";
import type { Production } from "../../../src/platforms/remote/production.js";
import { warnOfLargeMigrations } from "../../../src/tools/push/migrations.js";
import { recover } from "../../../src/tools/push/rollback.js";
import { productionIn } from "../../support/cloudflare/connected.js";
import { StandIn } from "../../support/cloudflare/stand-in/stand-in.js";

// wrangler's part, so that a test can choose what happens while it runs.
const rollback = vi.hoisted(() => ({ run: async () => {} }));
vi.mock("../../../src/platforms/remote/wrangler.js", async (original) => ({
  ...(await original()),
  runWrangler: () => rollback.run(),
}));

let cloud: StandIn;
let production: Production;
const before = { version: "old", crons: [], events: [], databases: [] };
const listAsLive = (version_id: string) =>
  cloud.workers.set("test-app", { deployments: [{ versions: [{ version_id, percentage: 100 }] }] });

beforeAll(async () => {
  cloud = await StandIn.start();
  production = await productionIn(cloud);
});

test("an upload that succeeded is undone, though Cloudflare does not list it yet", async () => {
  expect(await recover(production, { ...before, version: undefined }, "new")).toContain(
    "The new version stays",
  );
  listAsLive("old");
  rollback.run = vi.fn(async () => {});
  expect(await recover(production, before, "new")).toContain("is live again");
  expect(rollback.run).toHaveBeenCalledOnce();
});

test("a rollback whose answer is lost is judged by what is live", async () => {
  listAsLive("new");
  rollback.run = () => Promise.reject(new Error("Lost"));
  expect(await recover(production, before, "new")).toContain("could not be undone: Lost");
  rollback.run = async () => {
    listAsLive("old");
    throw new Error("Lost");
  };
  expect(await recover(production, before, "new")).toContain("is live again");
});

test("a migration that the new version applies during the rollback is named", async () => {
  const { DB } = production;
  listAsLive("new");
  rollback.run = async () => {
    await prepareLedger(DB);
    await DB.batch(record(DB, { name: "late", checksum: null }));
  };
  const migrations = [{ name: "late", run() {} }];
  const databases = [{ db: "DB", migrations, names: ["late"], bookmark: "b" }];
  expect(await recover(production, { ...before, databases }, "new")).toContain(
    "were applied, and stay: late",
  );
});

test("pending migrations that outgrow the free plan's day are warned of", async () => {
  await production.DB.exec(`create table big (a unique, b);
    with n(i) as (select 1 union all select i + 1 from n where i < 50001) insert into big select i, 0 from n`);
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const rowsNamed = async (...files: string[]) => {
    warn.mockClear();
    const pending = files.map((sql, at) => ({ name: `m${at}`, sql }));
    await warnOfLargeMigrations([{ database: production.DB, pending }]);
    return /about ([\d,]+) rows/.exec(warn.mock.calls.join())?.[1];
  };
  const half = { database: production.DB, pending: [{ name: "m", sql: "update big set b = 1" }] };
  await warnOfLargeMigrations([half, half]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining("about 100,002 rows")]]);
  const rebuild = `create table n (a unique, b not null); insert into n select * from BIG;
    drop table big; alter table n rename to big;`;
  expect(await rowsNamed(rebuild)).toBe("100,002");
  expect(await rowsNamed("alter table big add c default (1 + 1)")).toBe("100,002");
  expect(await rowsNamed("create index i on big (b)", "update big set b = 1")).toBe("100,002");
  expect(
    await rowsNamed(
      "alter table big add c; update big set c = 1 where a = 1; create index i on big (c)",
    ),
  ).toBeUndefined();
  warn.mockRestore();
});
