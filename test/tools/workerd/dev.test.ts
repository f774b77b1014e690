import { existsSync, rmSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { appWith, entry } from "../../support/apps.js";
import { CloudProject } from "../../support/cloudflare/deployed.js";
import { eventually, finished, type Running } from "../../support/project.js";

const SECRET = 'with $HOME, "quotes" and\na second line ';
const app = (word: string) =>
  entry(`
    import { secrets, storage } from "flingkit";
    migrate("1", "create table visit (word)");
    const rewriter = new HTMLRewriter().on("p", { element: (p) => void p.setInnerContent("${word}") });
    app.get("/", () => rewriter.transform(new Response("<p></p>")));
    app.get("/secret", (c) => { console.log("key", secrets.get("KEY")); return c.json([secrets.get("KEY"), c.req.url]); });
    app.post("/file", async (c) => { await storage.put("a", "kept"); return c.text("stored"); });
    app.get("/file", async (c) => c.json([c.env.RUN, await (await storage.get("a"))?.text()]));
    app.post("/visit", async (c) => c.json(await db.prepare("insert into visit values ('${word}') returning rowid").first("rowid")));`);

let project: CloudProject;
let server: Running;
const ask = async (path: string, method = "GET") =>
  (await server.fetch(path, { method, headers: { connection: "close" } })).text();

beforeAll(async () => {
  project = await CloudProject.create({
    "src/index.ts": app("one"),
    "public/a.css": "one",
    ".fling/secrets": `KEY=${JSON.stringify(SECRET)}\n`,
  });
  server = project.spawnFling(["dev", "--workerd", "--port", "0"]);
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
});

test("it serves the Worker, with local secrets", async () => {
  expect([await ask("/"), await ask("/visit", "POST")]).toEqual(["<p>one</p>", "1"]);
  expect(JSON.parse(await ask("/secret"))).toEqual([SECRET, `${server.url}/secret`]);
  await server.waitFor(/key \[secret KEY]/);
});

test("it survives a Worker that cannot start, and reloads with its data and static files", async () => {
  project.write({ "src/index.ts": `${app("two")} crypto.randomUUID();` });
  await eventually(async () => expect(await ask("/")).toMatch(/does not start.*global scope/s));
  project.write({ "src/index.ts": app("two") });
  await eventually(async () => expect(await ask("/")).toBe("<p>two</p>"));
  expect(await ask("/visit", "POST")).toBe("2");
  project.write({ "public/a.css": "two" });
  await eventually(async () => expect(await ask("/a.css")).toBe("two"));
});

test("a renamed app keeps its files", async () => {
  expect(await ask("/file", "POST")).toBe("stored");
  project.write({ "fling.config.ts": 'export default { name: "renamed", vars: { RUN: "new" } };' });
  await eventually(async () => expect(await ask("/file")).toContain('"new"'));
  expect(await ask("/file")).toBe('["new","kept"]');
});

test("it leaves no process and no secret behind", async () => {
  // Every process that it started shares its pipes, so they close only when all are gone.
  expect(await server.stop()).toBe(0);
  expect(server.stderr).not.toContain("quotes");
  expect(project.filesWith("a second line")).toEqual(["secrets"]);
  expect([project.path(".fling/data"), `${project.home}/stray`].filter(existsSync)).toEqual([]);
});

test("the manual's commands copy the database there and back", async () => {
  const wrangler = async (command: string) => {
    const args = `node_modules/wrangler/bin/wrangler.js d1 ${command} --local --config .fling/workerd/wrangler.json`;
    const { code, stderr } = await finished(project.spawn(process.execPath, args.split(" ")));
    expect(code, stderr).toBe(0);
  };
  // On Node, the app cannot load.
  rmSync(project.path("src/index.ts"));
  await wrangler("export DB --output from-workerd.sql");
  await project.ok(["db", "import", "from-workerd.sql"]);
  expect(await project.sql("select word from visit")).toEqual([{ word: "one" }, { word: "two" }]);
  await project.ok(["db", "export", "from-node.sql"]);
  rmSync(project.path(".fling/workerd/.wrangler"), { recursive: true });
  await wrangler("execute DB --file from-node.sql");
});

test("without wrangler, it says how to install it, in the words of the package manager", async () => {
  const project = appWith("", { "pnpm-lock.yaml": "" });
  const { code, stderr } = await project.fling(["dev", "--workerd"], {
    env: { NODE_PATH: undefined },
  });
  expect([code, stderr]).toEqual([1, expect.stringContaining("pnpm add --save-dev wrangler")]);
});
