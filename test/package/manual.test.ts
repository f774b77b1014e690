import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { REPO } from "../support/project.js";

const read = (file: string) => readFileSync(join(REPO, file), "utf8");
const filesIn = (folder: string, pattern: RegExp) =>
  readdirSync(join(REPO, folder), { recursive: true })
    .filter((file) => pattern.test(file))
    .map((file) => join(folder, file));
const PAGES = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", ...filesIn("docs", /\.md$/)];

test("the manual lists every error code, and no other", () => {
  const source = filesIn("src", /\.tsx?$/)
    .map(read)
    .join("\n");
  const raised = [
    ...source.matchAll(/(?:FlingError\(\s*(?:[\w?.]+ \?\? )?|\bcode: )"([A-Z][A-Z\d_]+)"/g),
  ].map(([, code]) => code);
  const listed = read("docs/reference/errors.md").match(/(?<=`)[A-Z][A-Z\d_]+(?=`.*\|.*\|)/g);
  expect(raised.filter((code) => !listed.includes(code))).toEqual([]);
  expect(listed.filter((code) => !source.includes(`"${code}"`))).toEqual([]);
});

test.each(PAGES)("the links in %s lead somewhere", (page) => {
  const anchorsOf = (file: string) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .replace(/\]\(.*\)/, "")
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(REPO, target)) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
