import { expect, test } from "vitest";
import { TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const wrangler = {
  ratelimits: [{ name: "LOGINS", namespace_id: "1", simple: { limit: 3, period: 60 } }],
  unsafe: {
    bindings: [
      { name: "OLD", type: "ratelimit", namespace_id: "2", simple: { limit: 1, period: 60 } },
    ],
  },
};

const project = new TestProject({
  "fling.config.ts": `export default ${JSON.stringify({ cloudflare: { wrangler } })};`,
  "src/index.ts": `
    import { app } from "flingkit";
    app.post("/:name", async (c) => {
      const answer = await c.env[c.req.param("name")].limit(await c.req.json()).catch(String);
      return c.json(answer, 200, { connection: "close", "x-pid": String(process.pid) });
    });`,
  "kit.ts": `
    import { mock } from "node:test";
    import { createTestApp } from "flingkit/testing";
    import "./src/index.js";
    let now = 59_000;
    mock.method(Date, "now", () => now);
    let app = await createTestApp();
    const ask = async () => (await (await app.request("/OLD", { json: { key: "a" } })).json()).success;
    const seen = [await ask(), await ask()];
    now = 60_000;
    seen.push(await ask(), await ask());
    app = await createTestApp();
    console.log(JSON.stringify([...seen, await ask()]));`,
});

const ask = (server, name: string, options: unknown) =>
  server.fetch(`/${name}`, { method: "POST", body: JSON.stringify(options) });

/** Counts start again each minute, so work that ran across one is repeated with other keys. */
async function withinOneWindow<T>(work: (key: string) => Promise<T>): Promise<T> {
  const minute = () => Math.floor(Date.now() / 60_000);
  const began = minute();
  const result = await work(`k${began}`);
  return minute() === began ? result : withinOneWindow((key) => work(`${key}+`));
}

test("a rate limit answers as workerd's does", async () => {
  const answers = (server) =>
    withinOneWindow(async (key) => {
      const all = [];
      const bad = [null, "a", { key: 1 }, { key, cost: 1 }, { period: 5 }, { limit: "1" }];
      for (const options of [...Array(4).fill({ key }), { key: key.repeat(999) }, ...bad]) {
        for (const name of ["LOGINS", "OLD"])
          all.push(await (await ask(server, name, options)).json());
      }
      return all;
    });
  const ours = await answers(await project.serve());
  expect(ours.slice(0, 8).map(({ success }) => Number(success))).toEqual([1, 1, 1, 0, 1, 0, 0, 0]);
  const { ratelimits, unsafe } = wrangler;
  const bindings = [...ratelimits, ...unsafe.bindings].map((each) => [each.name, each]);
  const workerd = await buildAndBoot(project, { ratelimits: Object.fromEntries(bindings) });
  expect(ours).toEqual(await answers(workerd));
});

test("a limit holds across workers", async () => {
  const server = project.spawnFling([
    "start",
    "--port",
    "0",
    "--host",
    "127.0.0.1",
    "--workers",
    "2",
  ]);
  server.url = (await server.waitFor(/Listening on (http\S+\d)/))[1];
  const responses = await withinOneWindow((key) =>
    Promise.all(Array.from({ length: 40 }, () => ask(server, "LOGINS", { key }))),
  );
  const answers = await Promise.all(responses.map((response) => response.json()));
  expect(new Set(responses.map(({ headers }) => headers.get("x-pid"))).size).toBe(2);
  expect(answers.filter(({ success }) => success)).toHaveLength(3);
});

test("in the test kit, counts start again with each window and each app", async () => {
  expect((await project.tsx("kit.ts")).stdout).toBe("[true,false,true,false,true]\n");
});
