import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { run } from "../../dist/cli/run.js";
import { WITHOUT_APP } from "../support/in-process.js";
import { finished, REPO, TestProject } from "../support/project.js";

const piped = (input: string) => Readable.from([Buffer.from(input)]);

async function runIn(
  project: TestProject,
  args: string[],
  { env = {}, stdin = Readable.from([]) } = {},
) {
  const [stdout, stderr] = [new PassThrough(), new PassThrough()];
  const output = Promise.all([text(stdout), text(stderr)]);
  const code = await run(args, { cwd: () => project.root, env, stdin, stdout, stderr });
  stdout.end();
  stderr.end();
  return [code, ...(await output)];
}

test("commands that run at once keep their folders, variables, streams and flags apart", async () => {
  const config = "export default { environments: { staging: {} } };";
  const [one, two] = [new TestProject({ "fling.config.ts": config }), new TestProject()];
  const results = await Promise.all([
    runIn(one, ["db", "sql", "-", "--json"], {
      stdin: piped("select 1 a"),
      env: { FLING_DIR: "state" },
    }),
    runIn(two, ["db", "sql", "-"], { stdin: piped("select 2 b") }),
    runIn(one, ["secret", "remove", "A", "--env", "staging"]),
    runIn(two, ["secret", "remove", "A"]),
    runIn(two, ["db", "sql", "--nonsense"]),
  ]);
  expect(results).toEqual([
    [0, '[\n  {\n    "a": 1\n  }\n]\n', ""],
    [0, "b\n-\n2\n", "1 row\n"],
    [1, "", expect.stringContaining("`fling secret list --env staging`")],
    [1, "", expect.stringContaining("`fling secret list`")],
    [1, "", "error: unknown option '--nonsense'\n"],
  ]);
  expect(existsSync(one.path("state/data/local.db"))).toBe(true);
  expect(existsSync(two.path(".fling/data/local.db"))).toBe(true);
});

test("a command does not mask the secrets of an earlier one", async () => {
  const missing = ["storage", "get", "a-long-secret-value"];
  const one = new TestProject({ ".fling/secrets": "KEY=a-long-secret-value\n" });
  expect((await runIn(one, missing))[2]).not.toContain("a-long-secret-value");
  expect((await runIn(new TestProject(), missing))[2]).toContain("a-long-secret-value");
});

test("each command that other tests run in process also works as a process", async () => {
  const project = new TestProject({ "a.txt": "hello", ".env": "B=2\n" });
  const steps: [command: string, args: string[], expected: string, input?: string][] = [
    ["init", ["new"], "cd new"],
    ["db sql", ["-"], "1 row changed", "create table t (a); insert into t values (7)"],
    ["db explain", ["select * from t"], "SCAN t"],
    ["db export", ["dump.sql"], "to dump.sql"],
    ["db import", ["dump.sql", "--yes"], "Imported"],
    ["db restore", ["--list"], "before-import"],
    ["db path", [], project.path(".fling/data/local.db")],
    ["storage put", ["a.txt", "a.txt"], "Stored a.txt"],
    ["storage list", [], "1 object"],
    ["storage get", ["a.txt"], "hello"],
    ["storage info", [], "Objects:  1"],
    ["storage check", [], "None is damaged"],
    ["storage sync", ["storage:", "copy"], "Copied 1 file"],
    ["backup", ["app.tar"], "to app.tar"],
    ["storage delete", ["a.txt", "--yes"], "Deleted a.txt"],
    ["restore", ["app.tar", "--yes"], "Restored"],
    ["secret set", ["A"], "Set A", "1\n"],
    ["secret import", [".env"], "Set B"],
    ["secret remove", ["A"], "Removed A"],
    ["kv put", ["k", "kv-value"], "Stored k"],
    ["kv get", ["k"], "kv-value"],
    ["kv list", [], "1 key"],
    ["kv delete", ["k", "--yes"], "Deleted k"],
    ["logs", [], "No log entries"],
  ];
  expect(steps.map(([command]) => command).sort()).toEqual(WITHOUT_APP.toSorted());
  for (const [command, args, expected, input] of steps) {
    const running = project.spawnFling([...command.split(" "), ...args], { input });
    const { code, stdout, stderr } = await finished(running);
    expect([code, stdout + stderr], command).toEqual([0, expect.stringContaining(expected)]);
  }
});

test.each(["exec >/dev/full", "trap '' XFSZ; ulimit -f 100; exec >rows.json"])(
  "output that does not fit is a failure: %s",
  async (setUp) => {
    const script = `${setUp}; exec "$0" "$1" db sql "select hex(zeroblob(500000))" --json`;
    const args = ["-c", script, process.execPath, join(REPO, "bin/fling.js")];
    expect(await finished(new TestProject().spawn("sh", args))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("The output was cut short"),
    });
  },
);

test("a config in a legacy code page is refused", async () => {
  const config = Buffer.from('export default { vars: { A: "é" } };', "latin1");
  const [code, , stderr] = await runIn(new TestProject({ "fling.config.ts": config }), [
    "db",
    "path",
  ]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("is not valid UTF-8")]);
});

test("every command that has --prod has --env", async () => {
  const project = new TestProject();
  const helps = async (path: string[]) => {
    const [code, help] = await runIn(project, [...path, "--help"]);
    expect(code).toBe(0);
    const names = help.split("Commands:")[1]?.match(/(?<=^ {2})(?!help)\w[\w-]*/gm) ?? [];
    return [help, ...(await Promise.all(names.map((name) => helps([...path, name])))).flat()];
  };
  // The --prod of push is hidden.
  const remote = (await helps([])).filter((help) => /^ {2}--prod |^Usage: fling push/m.test(help));
  expect(new Set(remote.map((help) => /^Usage: fling (\w+)/.exec(help)[1]))).toEqual(
    new Set(["push", "db", "storage", "kv", "secret", "cron", "task", "logs", "backup", "restore"]),
  );
  expect(remote.filter((help) => !/^ {2}--env /m.test(help))).toEqual([]);
});

test("a hidden prompt takes a paste of several lines whole, and shows none of it", async () => {
  const project = new TestProject();
  const stdin = Object.assign(new PassThrough(), { isTTY: true });
  stdin.write("BEGIN\rabc\rEND\r");
  expect(await runIn(project, ["secret", "set", "KEY"], { stdin })).toEqual([
    0,
    "",
    "KEY: \nSet KEY\n",
  ]);
  expect(project.read(".fling/secrets")).toContain("BEGIN\\nabc\\nEND");
});

test("each suggested command that could reach a deployment carries the chosen --env", () => {
  const suggestion = /(`|: )fling (push|build|secret |[^`]*--prod)/;
  const lines = ["cli", "tools", "platforms/remote"].flatMap((folder) =>
    readdirSync(join(REPO, "src", folder), { recursive: true })
      // A new project has no environments.
      .filter((file) => file.endsWith(".ts") && !/^(init\.ts|scaffold)/.test(file))
      .flatMap((file) => readFileSync(join(REPO, "src", folder, file), "utf8").split("\n"))
      .filter((line) => suggestion.test(line) && !/^\s*(\/\/|\/?\*)/.test(line)),
  );
  expect(lines.length).toBeGreaterThan(20);
  expect(lines.filter((line) => !line.includes("envFlag()"))).toEqual([]);
});
