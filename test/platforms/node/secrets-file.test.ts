import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { readStoredSecrets } from "../../../dist/platforms/node/secrets/file.js";
import { openSecrets } from "../../../dist/platforms/node/secrets/open.js";
import { changeSecrets } from "../../../dist/tools/secrets/edit.js";
import { tempFolder } from "../../support/project.js";

function withFile(content?: string | Uint8Array, target = "cloudflare") {
  const project = { stateDir: tempFolder(), config: {}, target };
  const path = join(project.stateDir, "secrets");
  if (content !== undefined) writeFileSync(path, content);
  return {
    project,
    path,
    text: () => readFileSync(path, "utf8"),
    read: () => Object.fromEntries(readStoredSecrets(project)),
    change: (changes: object) => changeSecrets(project, new Map(Object.entries(changes))),
  };
}

test("any value comes back as it was set, whatever else is changed", async () => {
  const tricky = fc.constantFrom(..."\"'`\\#$= \t\r\n\0nu0\uFEFF\uFFFD\u2028", "\ud800", "😀");
  const value = fc.oneof(fc.string({ unit: tricky }), fc.string({ unit: "binary" }));
  const file = withFile('A="1"#note\nexport B = 2 # note\nA=3');
  const expected = file.read();
  await fc.assert(
    fc.asyncProperty(fc.constantFrom("A", "B", "C"), fc.option(value), async (name, given) => {
      await file.change({ [name]: given });
      expected[name] = given ?? undefined;
      expect(file.read()).toEqual(expected);
    }),
    { seed: 1, numRuns: 300, examples: [["A", "bare"]] },
  );
});

const HAND_WRITTEN = `# keys
export TOKEN = abc#1  # for the API

  EMPTY= # nothing
URL=https://x.test/?a=b&c=$d
SINGLE='a\\n "b"'
DOUBLE = "a\\n\\"é\\" \\d" # note
PEM="one
# two"
`;

test.each(
  Object.entries({
    clean: HAND_WRITTEN,
    "a BOM": `\uFEFF${HAND_WRITTEN}`,
    CRLF: HAND_WRITTEN.replaceAll("\n", "\r\n"),
    "no last line break": HAND_WRITTEN.trimEnd(),
    "UTF-16": Buffer.from(`\uFEFF${HAND_WRITTEN.replaceAll("\n", "\r\n")}`, "utf16le"),
    "UTF-16, big-endian": Buffer.from(`\uFEFF${HAND_WRITTEN}`, "utf16le").swap16(),
  }),
)("a hand-edited file reads and edits alike: %s", async (_, content) => {
  const file = withFile(content);
  expect(file.read()).toEqual({
    TOKEN: "abc#1",
    EMPTY: "",
    URL: "https://x.test/?a=b&c=$d",
    SINGLE: 'a\\n "b"',
    DOUBLE: 'a\n"é" \\d',
    PEM: "one\n# two",
  });
  await file.change({ TOKEN: "new", URL: null, ADDED: "a b" });
  const edited = HAND_WRITTEN.replace(" abc#1", "new").replace(/URL=.*\n/, "");
  expect(file.text()).toBe(`# flingkit secrets, format 1\n${edited}ADDED="a b"\n`);
  expect(statSync(file.path).mode & 0o777).toBe(0o600);
});

test.each([
  ["A='1\n2'\nhunter2\n", "line 3: expected NAME=value"],
  ["\nhunter2==\n", "line 2: a name has only capital letters"],
  ["A=1\r\ndb=hunter2", "line 2: a name has only capital"],
  ['# x\nA="hunter2\nB=1\n', "line 2: the quote that opens A is never closed"],
  ["A='it's hunter2'", "line 1: there is text after the quote"],
  ["# flingkit secrets, format 2\nhunter2", "is in format 2"],
])("%j is refused by line, unquoted and untouched", async (content, problem) => {
  const file = withFile(content);
  expect(file.read).toThrow(problem);
  const { message } = await file.change({ C: "1" }).catch((error) => error);
  expect(message).toContain(problem);
  expect(message).not.toContain("hunter2");
  expect([file.text(), readdirSync(file.project.stateDir)]).toEqual([
    content,
    ["secrets", "secrets-lock"],
  ]);
});

test("a secret too large for Cloudflare is refused, unless the app only self-hosts", async () => {
  const file = withFile();
  await file.change({ FITS: "é".repeat(2560) });
  await expect(file.change({ A: "1", BIG: "é".repeat(2561) })).rejects.toThrow("BIG is 5122 bytes");
  expect(Object.keys(file.read())).toEqual(["FITS"]);
  const selfHosted = withFile("", "node");
  await selfHosted.change({ BIG: "x".repeat(100_000) });
  expect(selfHosted.read().BIG).toHaveLength(100_000);
});

test("a change waits for the lock until its holder is killed, and a linked file stays linked", async () => {
  const real = withFile("A=1");
  const link = withFile();
  symlinkSync(real.path, link.path);
  const hold = `const lock = new (require("better-sqlite3"))(process.argv[1]);
    lock.exec("PRAGMA journal_mode = WAL; BEGIN IMMEDIATE");
    console.log("locked");
    setInterval(() => lock, 1000);`;
  const holder = spawn(process.execPath, ["-e", hold, `${real.path}-lock`]);
  await once(holder.stdout, "data");
  const changed = link.change({ B: "2" });
  await sleep(50);
  const whileHeld = real.read();
  holder.kill("SIGKILL");
  await changed;
  expect(whileHeld).toEqual({ A: "1" });
  expect([real.read(), lstatSync(link.path).isSymbolicLink()]).toEqual([{ A: "1", B: "2" }, true]);
});

test("the environment overrides the file, and is listed only as far as it was read", () => {
  vi.stubEnv("BOTH", "environment").stubEnv("BLANK", "").stubEnv("ONLY_ENV", "x");
  const source = openSecrets(withFile("BOTH=file\nBLANK=file").project);
  expect([source.get("BOTH"), source.get("BLANK")]).toEqual(["environment", "file"]);
  expect(source.names()).toEqual(["BOTH", "BLANK"]);
  expect([source.get("ONLY_ENV"), source.get("NOWHERE")]).toEqual(["x", undefined]);
  expect(source.names()).toEqual(["BOTH", "BLANK", "ONLY_ENV"]);
  vi.unstubAllEnvs();
});
