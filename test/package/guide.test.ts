// Follows docs/guide.md as a reader would. Every file, command and output comes from the page.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { expect, test } from "vitest";
import { CloudProject } from "../support/cloudflare/deployed.js";
import { eventually, finished, REPO, type Running } from "../support/project.js";

const PAGE = readFileSync(join(REPO, "docs/guide.md"), "utf8");
const POSTER = readFileSync(join(REPO, "docs/dashboard.png"));
const LOCAL = "http://127.0.0.1:3210";
const DEPLOYED = "https://tickets.example.workers.dev";

/** These need the network. The packages are linked in, and the stand-in takes an API token. */
const SKIPPED = ["npm install", "npm install --save-dev wrangler", "npx wrangler login"];

class Reader {
  cwd = "clone";
  dev: Running;
  readonly variables = {};

  constructor(readonly project: CloudProject) {
    mkdirSync(project.path(this.cwd));
    // Each is found from the new project, which is a folder further down.
    project.link("typescript");
    project.link(".bin");
  }

  async save(sample: string) {
    const [, adds, name] = /^\/\/ (Add to )?(\S+)\n/.exec(sample);
    const file = join(this.cwd, name);
    if (!adds) return this.project.write({ [file]: sample });
    await this.reloading(name, () =>
      this.project.write({ [file]: this.project.read(file) + sample }),
    );
  }

  /** Changes a file, and waits until `fling dev` has taken it in. */
  async reloading(name: string, change: () => unknown) {
    const printed = this.dev.stderr.length;
    await change();
    await eventually(() =>
      expect(this.dev.stderr.slice(printed)).toContain(`Reloaded after a change to ${name}`),
    );
  }

  /** Runs one command, which must succeed, and gives its output. */
  async type(command: string) {
    if (SKIPPED.includes(command)) return;
    const [program, ...args] = this.wordsOf(command);
    if (program === "curl") return this.curl(args);
    if (program === "npx" && args[0] === "fling") return this.fling(args.slice(1));
    if (program === "cd") {
      this.cwd = join(this.cwd, args[0]);
    } else if (program.includes("=")) {
      Object.assign(this.variables, Object.fromEntries([program.split("=")]));
    } else {
      const env = { npm_config_offline: "true", npm_config_update_notifier: "false" };
      const outcome = await finished(this.project.spawn(program, args, { cwd: this.cwd, env }));
      expect(outcome.code, `${command}\n${outcome.stdout}${outcome.stderr}`).toBe(0);
      return outcome.stdout;
    }
  }

  wordsOf(command: string) {
    const env = { ...process.env, ...this.variables };
    const words = execFileSync("sh", ["-c", `printf '%s\\0' ${command}`], { env });
    return words.toString().split("\0").slice(0, -1);
  }

  async fling(args: string[]) {
    const run = () => this.project.ok(args, { cwd: this.cwd });
    if (args[0] === "secret") return this.reloading(".fling/secrets", run);
    if (args[0] !== "dev") return (await run()).stdout;
    this.dev = await this.project.serve("dev", { cwd: this.cwd });
  }

  /** As much of curl as the page uses, with the page's two addresses turned into ours. */
  async curl(args: string[]) {
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: {
        request: { type: "string", short: "X" },
        header: { type: "string", short: "H", multiple: true, default: [] },
        data: { type: "string", short: "d" },
        "data-binary": { type: "string" },
      },
    });
    const file = values["data-binary"]?.replace(/^@/, "");
    const body = file ? readFileSync(this.project.path(this.cwd, file)) : values.data;
    const { origin, pathname } = new URL(positionals[0]);
    const server = { [LOCAL]: this.dev, [DEPLOYED]: this.project.cloud }[origin];
    const response = await server.fetch(pathname, {
      method: values.request ?? (body ? "POST" : "GET"),
      headers: values.header.map((header) => header.split(": ")),
      body,
    });
    return response.text();
  }
}

test("the guide's steps give what it shows", { timeout: 300_000 }, async () => {
  const project = await CloudProject.create({ "tickets/poster.png": POSTER });
  rmSync(project.path("package.json"));
  const reader = new Reader(project);

  for (const [, language, text] of PAGE.matchAll(/^```(\w*)\n([\s\S]*?)^```/gm)) {
    if (language === "ts") {
      await reader.save(text);
    } else if (language === "sh") {
      for (const command of text.trim().split("\n")) await reader.type(command);
    } else {
      expect(language).toBe("console");
      for (const exchange of text.replaceAll("\\\n", "").split(/^\$ /m).slice(1)) {
        const [command, ...output] = exchange.trim().split("\n");
        expect.soft((await reader.type(command)).trim(), command).toBe(output.join("\n"));
      }
    }
  }

  // What the page says in prose.
  const poster = await reader.dev.fetch("/posters/1");
  expect(POSTER.equals(Buffer.from(await poster.arrayBuffer()))).toBe(true);
  expect(project.cloud.workers.get("tickets").crons).toEqual(["0 3 * * *", "0-59 * * * *"]);
  expect(JSON.parse(project.read("tickets/fling.cloudflare.json"))).toMatchObject({
    database: { name: "tickets-db" },
    bucket: { name: "tickets-files" },
  });
});
