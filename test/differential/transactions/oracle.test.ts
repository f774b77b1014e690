import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { db } from "flingkit";
import { beforeAll, describe, expect, test } from "vitest";
import { appWith } from "../../support/apps.js";
import { buildAndBoot } from "../../support/workerd.js";
import { plainSqlite } from "./plain-sqlite.js";
import { type Program, play } from "./play.js";
import { program } from "./programs.js";

/** Raise it to search for longer. */
const ROUNDS = Number(process.env.ORACLE_ROUNDS ?? 1);

let worker: Awaited<ReturnType<typeof buildAndBoot>>;
beforeAll(async () => {
  worker = await buildAndBoot(
    appWith(`
      import { play } from ${JSON.stringify(fileURLToPath(new URL("./play.ts", import.meta.url)))};
      app.post("/", async (c) => c.json(await play(db, ...(await c.req.json()))));`),
  );
});

const runtimes = {
  Node: (...given) => play(db, ...given),
  async workerd(...given) {
    const init = { method: "POST", headers: { connection: "close" }, body: JSON.stringify(given) };
    return (await worker.fetch("/", init)).json();
  },
};

function orders<T>(items: T[]): T[][] {
  if (items.length <= 1) return [items];
  return items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

const samples = (count: number, size: number, seed: number): Program[][] =>
  fc.sample(fc.array(program, { minLength: size, maxLength: size }), {
    seed,
    numRuns: count * ROUNDS,
  });

describe.each(Object.entries(runtimes))("on %s", (_name, playThere) => {
  test(
    "a callback gives what it gives in SQLite's own transaction",
    async () => {
      for (const programs of samples(30, 2, 1)) {
        const expected = await play(plainSqlite(), programs);
        expect(await playThere(programs), JSON.stringify(programs)).toEqual(expected);
      }
    },
    120_000 * ROUNDS,
  );

  test(
    "callbacks that run at once equal some serial order",
    async () => {
      for (const programs of samples(8, 4, 2)) {
        const { answers, contents } = await playThere(programs, true);
        const matches = [];
        for (const order of orders([0, 1, 2, 3])) {
          const serial = await play(
            plainSqlite(),
            order.map((at) => programs[at]),
          );
          matches.push(
            isDeepStrictEqual(serial, { answers: order.map((at) => answers[at]), contents }),
          );
        }
        expect(matches, JSON.stringify({ programs, answers })).toContain(true);
      }
    },
    120_000 * ROUNDS,
  );
});
