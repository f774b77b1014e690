import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { OUR_STACK } from "../apps.js";
import { NODE_24, TOOLCHAIN } from "../node24.js";
import { finished, REPO, type RunOptions, TestProject, tempFolder } from "../project.js";
import { ACCOUNT, API_TOKEN, OAUTH_TOKEN, StandIn } from "./stand-in/stand-in.js";

const GUARD = fileURLToPath(new URL("loopback-only.cjs", import.meta.url));
const INHERITED = /^(CLOUDFLARE_(?!CF_FETCH)|CF_|R2_|S3_|AWS_)|_proxy$/i;

/** The releases of wrangler that can run here. */
export const WRANGLERS = NODE_24 ? (["oldest", "newest"] as const) : (["oldest"] as const);

/** A project with wrangler, whose every command talks to a stand-in and to nothing else. */
export class CloudProject extends TestProject {
  /** Its HOME, its temporary folder and wrangler's logs. */
  readonly home = tempFolder();
  readonly cloud: StandIn;
  /** Whether `push` tries the Worker in local workerd first. That takes seconds, so few tests do. */
  boots = false;
  readonly #node: string;

  constructor(cloud: StandIn, files = {}, wrangler: "oldest" | "newest" | "none" = "oldest") {
    super(files);
    this.cloud = cloud;
    this.#node = wrangler === "newest" ? NODE_24 : process.execPath;
    if (wrangler !== "none")
      this.link(
        "wrangler",
        join(wrangler === "newest" ? TOOLCHAIN : REPO, "node_modules/wrangler"),
      );
    if (wrangler !== "newest") return;
    rmSync(this.path("node_modules/flingkit"));
    this.link("flingkit", packageForNode24());
  }

  static async create(...given: [files?: object, wrangler?: "oldest" | "newest" | "none"]) {
    return new CloudProject(await StandIn.start(), ...given);
  }

  override spawnFling(args: string[], options?: RunOptions) {
    const all = args[0] === "push" && !this.boots ? [...args, "--no-boot"] : args;
    return this.spawnNode([this.path("node_modules/flingkit/bin/fling.js"), ...all], options);
  }

  /** Starts Node, logged in to the stand-in and unable to connect to anything but loopback. */
  spawnNode(args: string[], options: RunOptions = {}) {
    const cleared = Object.keys(process.env).filter((name) => INHERITED.test(name));
    const env = {
      ...Object.fromEntries(cleared.map((name) => [name, undefined])),
      HOME: this.home,
      XDG_CONFIG_HOME: this.home,
      XDG_CACHE_HOME: this.home,
      TMPDIR: this.home,
      WRANGLER_LOG_PATH: join(this.home, "logs"),
      WRANGLER_CACHE_DIR: join(this.home, "cache"),
      NODE_OPTIONS: `--require ${JSON.stringify(GUARD)}`,
      STRAY_CONNECTIONS: join(this.home, "stray"),
      CLOUDFLARE_API_BASE_URL: `${this.cloud.url}/client/v4`,
      FLING_WORKER_URL: this.cloud.workerUrl,
      CLOUDFLARE_API_TOKEN: API_TOKEN,
      CLOUDFLARE_ACCOUNT_ID: ACCOUNT,
      ...options.env,
    };
    return this.spawn(this.#node, args, { ...options, env });
  }

  override async fling(args: string[], options?: RunOptions) {
    const result = await finished(this.spawnFling(args, options));
    const stray = join(this.home, "stray");
    expect(existsSync(stray) && readFileSync(stray, "utf8")).toBe(false);
    expect(result.stderr).not.toMatch(OUR_STACK);
    return result;
  }

  /** Runs a command that must succeed. */
  async ok(args: string[], options?: RunOptions) {
    const result = await this.fling(args, options);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }

  /** Runs a command that must fail, and gives its messages. */
  async fails(args: string[], options?: RunOptions) {
    const { code, stderr } = await this.fling(args, options);
    expect(code, stderr).toBe(1);
    return stderr;
  }

  async json(args: string[]) {
    return JSON.parse((await this.ok([...args, "--json"])).stdout);
  }

  get deployment() {
    return JSON.parse(this.read("fling.cloudflare.json"));
  }

  get worker() {
    return this.cloud.workers.get("test-app");
  }

  /** Leaves what `wrangler login` would, and gives the options of a command that relies on it. */
  logIn() {
    const file = join(this.home, ".wrangler/config/default.toml");
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(
      file,
      `oauth_token = "${OAUTH_TOKEN}"\nexpiration_time = "2099-01-01T00:00:00.000Z"\nrefresh_token = "r"\nscopes = ["account:read"]\n`,
    );
    return WITHOUT_TOKEN;
  }

  /** The names of the files, in the project or the home folder, that hold this text. */
  filesWith(text: string) {
    const walk = (folder: string) =>
      readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
        const path = join(folder, entry.name);
        if (entry.isDirectory()) return walk(path);
        return entry.isFile() && readFileSync(path).includes(text) ? [entry.name] : [];
      });
    return [this.root, this.home].flatMap(walk);
  }
}

/** A copy of the built package, beside a better-sqlite3 that Node 24 can load. */
function packageForNode24() {
  const folder = tempFolder();
  for (const name of ["bin", "dist", "package.json"])
    cpSync(join(REPO, name), join(folder, name), { recursive: true });
  mkdirSync(join(folder, "node_modules"));
  for (const name of readdirSync(join(REPO, "node_modules"))) {
    const from = name === "better-sqlite3" ? TOOLCHAIN : REPO;
    symlinkSync(join(from, "node_modules", name), join(folder, "node_modules", name), "junction");
  }
  return folder;
}

export const WITHOUT_TOKEN = {
  env: { CLOUDFLARE_API_TOKEN: undefined, CLOUDFLARE_ACCOUNT_ID: undefined },
};

export const API_KEY = 'k3y with $HOME, "quotes" and\na second line \n';

/** An app that uses every binding. */
export const FULL_APP = {
  "src/index.ts": `
    import { app, cron, db, kv, migrate, secrets, storage } from "flingkit";
    import * as z from "zod/mini";
    import empty from "./empty.wasm";
    migrate("./migrations");
    app.get("/wasm", (c) => c.json(empty instanceof WebAssembly.Module));
    const config = secrets.define({ API_KEY: z.string() });
    const scratch = storage.scope({ prefix: "tmp/", expireAfterDays: 2 });
    storage.on("created", { prefix: "inbox/" }, ({ key }) => kv.put("seen", key));
    cron("count", "0 3 * * *", async () => ({ teams: await db.prepare("select count(*) n from team").first("n"), agent: navigator.userAgent }));
    cron("broken", "0 3 * * *", () => { throw new Error("no luck"); });
    app.get("/key", (c) => c.text(config.API_KEY));
    app.get("/env", (c) => c.json(Object.keys(c.env).sort()));
    app.get("/teams", async (c) => c.json(await db.prepare("select name from team").raw()));
    app.get("/kv/:key", async (c) => c.json(await c.env.KV.getWithMetadata(c.req.param("key"))));
    app.put("/kv/:key", async (c) => c.json(await kv.put(c.req.param("key"), await c.req.text(), { metadata: { a: 1 }, expirationTtl: 9000 })));
    app.get("/file", async (c) => { const file = await storage.get(c.req.query("key")); return c.json(file && [await file.text(), file.contentType, file.customMetadata]); });
    app.put("/file", async (c) => c.json(await storage.put(c.req.query("key"), await c.req.text(), { customMetadata: { Owner: "Zoë 日本" } })));
    app.get("/upload-url", async (c) => c.json(await scratch.createUploadUrl("up.txt")));
    app.get("/log", (c) => { console[c.req.query("level") ?? "log"]("said", c.req.query("text")); if (c.req.query("fail")) throw new Error("failed"); return c.text(""); });`,
  "migrations/0001_teams.sql": `
    create table team (id integer primary key autoincrement, name text, motto text);
    create table member (id integer primary key, team_id integer not null references team (id) on delete cascade);`,
  "src/empty.wasm": Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0),
  "public/index.html": "<h1>one</h1>",
  ".fling/secrets": `API_KEY=${JSON.stringify(API_KEY)}\n`,
};

/** An app that needs only a database. */
export function smallApp(answer = "one") {
  return {
    "src/index.ts": `
      import { app, migrate } from "flingkit";
      migrate("./migrations");
      app.get("/", (c) => c.text("${answer}"));`,
    "migrations/0001_t.sql": "create table t (a, b);",
  };
}
