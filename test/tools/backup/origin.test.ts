import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { runScheduledBackup } from "../../../dist/tools/backup/scheduled.js";
import { REPO, TestProject, tempFolder } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";

afterEach(() => vi.useRealTimers());

function appNamed(name: string) {
  const project = new TestProject({ "package.json": JSON.stringify({ name, type: "module" }) });
  const run = async (...args: string[]) => {
    const { code, stdout, stderr } = await project.fling(args);
    return `${code}: ${stdout}${stderr}`;
  };
  return { project, run };
}

test("another app's archive is refused until --from names that app", async () => {
  const [blog, shop] = [appNamed("blog"), appNamed("shop")];
  await blog.run("db", "sql", "create table posts as select 'a post' as a");
  await shop.run("db", "sql", "create table orders as select 'an order' as a");
  const archive = blog.project.path("app.tar");
  await blog.run("backup", archive);
  expect(await shop.run("backup", "--verify", archive)).toContain('made from the app "blog"');

  for (const flags of [[], ["--from", "shop"], ["--from", "production"]]) {
    expect(await shop.run("restore", archive, "--yes", ...flags)).toMatch(
      /^1: .*"blog".*"shop".*Nothing was changed.*--from blog\b/s,
    );
  }
  expect(await shop.run("db", "sql", "select a from orders")).toContain("an order");
  expect(await blog.run("restore", archive, "--yes", "--from", "shop")).toMatch(/^1: /);
  expect(await blog.run("restore", archive, "--yes")).toMatch(/^0: /);
  expect(await shop.run("restore", archive, "--yes", "--from", "blog")).toMatch(/^0: /);
  expect(await shop.run("db", "sql", "select a from posts")).toContain("a post");
});

test("an archive in format 4 names its environment, and older ones restore anywhere", async () => {
  const fixture = (format: number) => join(REPO, `test/fixtures/backups/format-${format}.tar.gz`);
  const { run } = appNamed("blog");
  for (const flags of [[], ["--from", "blog"]])
    expect(await run("restore", fixture(4), "--yes", ...flags)).toMatch(/^1: .*--from staging\b/s);
  expect(await run("restore", fixture(4), "--yes", "--from", "staging")).toMatch(
    /^0: .*Restored the database, 1 object and 1 KV key/s,
  );
  expect(await run("db", "sql", "select a from posts")).toContain("Café");
  expect(await run("storage", "get", "a.txt")).toBe("0: one");
  for (const format of [1, 2, 3])
    expect(await run("restore", fixture(format), "--yes")).toMatch(/^0: /);
});

test("servers with one name and one destination keep their own archives", async () => {
  const to = tempFolder();
  const servers = [1, 2].map(() => platformWith({ config: { name: "app" } }));
  for (const server of servers) await server.KV.put("k", "v");
  const written: string[] = [];
  for (const day of [1, 2, 3]) {
    vi.setSystemTime(Date.UTC(2100, 0, day));
    for (const server of servers) {
      const { address } = await runScheduledBackup(server, { schedule: "@daily", to, keep: 2 });
      written.push(basename(address));
    }
  }
  expect(readdirSync(to)).toEqual(written.slice(2).sort());
});
