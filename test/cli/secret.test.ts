import { existsSync, rmSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { OUR_STACK } from "../support/apps.js";
import { eventually, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const newApp = () =>
  new TestProject({
    "src/index.ts": `
      import { app, secrets } from "flingkit";
      import * as z from "zod";
      console.log("loading");
      const config = secrets.define({ API_KEY: z.string().min(10), REGION: z.string() });
      app.get("/region", (c) => c.text(config.REGION));
      app.get("/:name", (c) => {
        const name = c.req.param("name");
        return c.json(secrets.has(name) ? secrets.get(name) : null);
      });`,
  });

test("set, list and remove, and the app reads the same bytes", async () => {
  const project = newApp();
  const odd = ` a#b $HOME="c" 'd' \\n=`;
  const pem = "-----BEGIN-----\r\nabc\n-----END-----\n";
  // At once, to show that no write is lost.
  const results = await Promise.all([
    project.fling(["secret", "set", `API_KEY=${odd}`, "GONE=1", "EMPTY="]),
    project.fling(["secret", "set", "PEM"], { input: pem }),
    project.fling(["secret", "set", "ECHOED"], { input: "word\n" }),
  ]);
  expect(results.map(({ stderr }) => stderr)).toEqual([
    "Set API_KEY\nSet GONE\nSet EMPTY\n",
    "Set PEM\n",
    "Set ECHOED\n",
  ]);
  expect(statSync(project.path(".fling/secrets")).mode & 0o777).toBe(0o600);
  expect((await project.fling(["secret", "remove", "GONE"])).code).toBe(0);

  const env = { REGION: "eu", ECHOED: "override", UNRELATED: "x" };
  const listed = JSON.parse((await project.fling(["secret", "list", "--json"], { env })).stdout);
  expect(listed.map(({ name, source }) => `${name} ${source}`)).toEqual([
    "API_KEY file",
    "ECHOED environment",
    "EMPTY file",
    "PEM file",
    "REGION environment",
  ]);

  const server = await project.serve("start", { env: { REGION: "eu" } });
  const read = async (name: string) => (await server.fetch(`/${name}`)).json();
  const values = await Promise.all(["API_KEY", "PEM", "ECHOED", "EMPTY", "GONE"].map(read));
  expect(values).toEqual([odd, pem, "word", "", null]);
});

test("start stops with every missing or invalid secret, and list shows them", async () => {
  const project = newApp();
  project.write({ ".fling/secrets": "API_KEY=hunter2" });
  const { code, stderr } = await project.fling(["start", "--port", "0", "--host", "127.0.0.1"]);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/API_KEY: Too small.*\n {2}REGION: not/),
  ]);
  expect(stderr).not.toMatch(OUR_STACK);
  const { stdout } = await project.fling(["secret", "list"]);
  expect(stdout).toMatch(/API_KEY +file +invalid: Too small.*\nREGION +- +missing\n$/);
  expect(stderr + stdout).not.toContain("hunter2");
});

test.each([
  [["set", "apiKey=hunter2"], '"apiKey" cannot name a secret'],
  [["set", "A=1", "DB=hunter2"], "DB cannot name a secret"],
  [["set", "API_KEY", "hunter2"], "joined by ="],
  [["set", "hunter2"], "That cannot name a secret"],
  [["set", "API_KEY"], "No value was given"],
  [["remove", "NOPE"], "There is no NOPE"],
])("secret %j is refused", async (args, problem) => {
  const project = new TestProject();
  const { code, stderr } = await project.fling(["secret", ...args]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(problem)]);
  expect(stderr).not.toContain("hunter2");
  expect(existsSync(project.path(".fling/secrets"))).toBe(false);
});

test("import takes a whole file or none of it, and asks before it replaces a value", async () => {
  const project = new TestProject({
    ".dev.vars": Buffer.from('\uFEFFexport A = "1"\r\nB=2\r\n', "utf16le"),
    ".env": "B=3\nC=4\noops\n",
  });
  expect((await project.fling(["secret", "import", ".dev.vars"])).stderr).toBe("Set A\nSet B\n");
  expect((await project.fling(["secret", "import", ".env"])).stderr).toContain(".env, line 3");
  const input = "A=1\nB=5\n";
  expect((await project.fling(["secret", "import", "-"], { input })).stderr).toBe(
    "This replaces B.\nAdd --yes to go ahead.\n",
  );
  expect(project.read(".fling/secrets")).toMatch(/\nA=1\nB=2\n$/);
  await project.fling(["secret", "import", "-", "--yes"], { input });
  expect(project.read(".fling/secrets")).toMatch(/\nA=1\nB=5\n$/);
});

test("import reads wrangler's JSON, where null removes, and never shows a value", async () => {
  const project = newApp();
  const run = async (input: string) =>
    (await project.fling(["secret", "import", "-", "--yes"], { input })).stderr;
  expect(await run('\uFEFF{\r\n "A": "1\\n#2",\r\n "B": "2"\r\n}')).toBe("Set A\nSet B\n");
  expect(await run('{ "B": null, "NONE": null }')).toBe("Removed B\nThere was no NONE to remove\n");
  for (const [input, message] of [
    ['{ "C": "3", "D": hunter2 }', "not valid JSON"],
    ['{ "C": "3", "D": ["hunter2"] }', "the value of D is not a string"],
  ]) {
    const stderr = await run(input);
    expect(stderr).toContain(message);
    expect(stderr).not.toContain("hunter2");
  }
  expect(project.read(".fling/secrets")).toMatch(/\nA="1\\n#2"\n$/);
});

test("dev only warns, and picks up each change, from a project with no state folder", async () => {
  const project = newApp();
  project.write({
    "src/index.ts": `throw new Error("broken");`,
    "src/app.ts": project.read("src/index.ts"),
  });
  const server = project.spawnFling(["dev", "--port", "0"]);
  await server.waitFor(/Waiting for a change/);
  expect(existsSync(project.path(".fling"))).toBe(false);
  project.write({ "src/index.ts": `import "./app.js";` });
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  expect(server.stderr).toContain("REGION: not set");

  const shows = (text: string) =>
    eventually(async () => {
      const response = await server.fetch("/region", { headers: { connection: "close" } });
      expect(await response.text()).toContain(text);
    });
  for (const region of ["first", "second"]) {
    await project.fling(["secret", "set", `REGION=${region}`]);
    await shows(region);
  }
  project.write({ ".fling/secrets": "REGION=x\noops" });
  await shows("line 2: expected NAME=value");
  rmSync(project.path(".fling"), { recursive: true });
  await shows("Internal Server Error");
  await project.fling(["secret", "set", "REGION=again"]);
  await shows("again");
});

test("build needs no secret and bundles none, and the Worker reads its own", async () => {
  const project = newApp();
  project.write({ ".fling/secrets": "API_KEY=only-on-the-laptop" });
  const worker = await buildAndBoot(project, { bindings: { REGION: "edge" } });
  expect(await (await worker.fetch("/region")).text()).toBe("edge");
  expect(await (await worker.fetch("/API_KEY")).json()).toBe(null);
  for (const file of ["worker.js", "wrangler.json"]) {
    expect(project.read(`.fling/build/${file}`)).not.toContain("only-on-the-laptop");
  }
});
