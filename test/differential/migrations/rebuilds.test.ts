import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { appWith } from "../../support/apps.js";
import { buildAndBoot } from "../../support/workerd.js";
import { play, playByHand } from "./play.js";
import { scenario, seed, toDrizzle } from "./schemas.js";
import { handWritten } from "./styles.js";

// Its ES module build cannot load on Node 20.
const { generateSQLiteDrizzleJson, generateSQLiteMigration } = createRequire(import.meta.url)(
  "drizzle-kit/api",
);

async function generate(from, to) {
  const [previous, next] = [
    await generateSQLiteDrizzleJson(toDrizzle(from)),
    await generateSQLiteDrizzleJson(toDrizzle(to)),
  ];
  return (await generateSQLiteMigration(previous, next)).join("--> statement-breakpoint\n");
}

let worker: Awaited<ReturnType<typeof buildAndBoot>>;
beforeAll(async () => {
  worker = await buildAndBoot(
    appWith(`
      import { play, playByHand } from ${JSON.stringify(fileURLToPath(new URL("./play.ts", import.meta.url)))};
      app.post("/by-hand", async (c) => c.json(await playByHand(await c.req.json())));
      app.post("/", async (c) => c.json(await play(await c.req.json())));`),
  );
});

test.each([1, 2, 3, 4])(
  "15 random changes by drizzle-kit keep all data on both runtimes, seed %i",
  async (number) => {
    let rebuilds = 0;
    for (const { before, after } of fc.sample(scenario, { seed: number, numRuns: 15 })) {
      const survivors = after.filter((each) => !each.isDropped);
      const input = {
        create: await generate([], before),
        rows: seed(before, survivors),
        change: await generate(before, after),
        tables: survivors.map((each) => each.name),
      };
      rebuilds += input.change.split("DROP TABLE").length - 1;
      const wanted = new Sqlite(":memory:").exec(await generate([], after));
      const shape = wanted
        .prepare(
          `select m.name || '.' || c.name || c."notnull" || coalesce(c.dflt_value, '') from sqlite_master m, pragma_table_xinfo(m.name) c where m.name glob 't[0-9]' order by 1`,
        )
        .pluck()
        .all();

      const response = await worker.fetch("/", {
        method: "POST",
        headers: { connection: "close" },
        body: JSON.stringify(input),
      });
      for (const outcome of [await play(input), await response.json().catch(worker.log)]) {
        expect(outcome.failure, input.change).toBeNull();
        const expected = structuredClone(outcome.before);
        for (const { name, hasAdded, lacksSpare } of survivors) {
          expect(expected.data[name]).toHaveLength(4);
          expected.data[name] = expected.data[name].map(({ spare, ...row }) => ({
            ...row,
            ...(!lacksSpare && { spare }),
            ...(hasAdded && { motto: null, rank: 4 }),
          }));
        }
        expect(outcome.after, input.change).toEqual(expected);
        expect(outcome.shape).toEqual(shape);
      }
    }
    expect(rebuilds).toBeGreaterThan(10);
  },
);

test.each([1, 2])(
  "25 random rebuilds by hand give what D1 gives, and lose nothing where it does, seed %i",
  async (number) => {
    const seen = { right: 0, rescued: 0 };
    const inWorkerd = (input: object) =>
      worker
        .fetch("/by-hand", {
          method: "POST",
          headers: { connection: "close" },
          body: JSON.stringify(input),
        })
        .then((response) => response.json());

    for (const input of fc.sample(handWritten, { seed: number, numRuns: 25 })) {
      const script = `${input.setUp};\n\n${input.change}`;
      const onD1 = await inWorkerd({ ...input, isRaw: true });
      const isRight = !onD1.failure && isDeepStrictEqual(onD1.after.data, onD1.before.data);
      for (const { failure, before, after } of [await playByHand(input), await inWorkerd(input)]) {
        if (isRight)
          expect({ failure, after }, script).toEqual({ failure: null, after: onD1.after });
        else if (failure) expect(after, script).toEqual(before);
        else expect(after.data, script).toEqual(before.data);
        if (!failure) seen[isRight ? "right" : "rescued"]++;
      }
    }
    expect(Math.min(seen.right, seen.rescued)).toBeGreaterThan(8);
  },
);
