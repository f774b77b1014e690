import { existsSync } from "node:fs";
import { join } from "node:path";
import { type Draft, NO_SUCH_SETTING, settingsAt } from "./draft.js";
import { asPath, isFolder } from "./resources.js";

/** The values that flingkit acts on, or that say what it does anyway. */
const CARRIED: Readonly<Record<string, readonly unknown[]>> = {
  html_handling: ["auto-trailing-slash"],
  not_found_handling: ["none", "single-page-application"],
  run_worker_first: [true, false],
};

const INSTEAD: Readonly<Record<string, string>> = {
  html_handling: 'Files are always served as with "auto-trailing-slash".',
  not_found_handling: "A path with no file goes to the app, whose `notFound` can serve the page.",
  run_worker_first:
    "Routes already come before the single-page fallback, but a file at one of these paths is served WITHOUT asking the app. If the app guards such files, set `assets.appFirst`.",
};

export function carryAssets(
  draft: Draft,
  root: string,
  given: unknown,
  resourceNames: readonly string[],
): void {
  const isNameTaken = resourceNames.includes("ASSETS");
  const {
    directory,
    binding = isNameTaken ? "STATIC_FILES" : "ASSETS",
    ...rest
  } = settingsAt(draft, given, "assets");
  for (const [field, value] of Object.entries(rest)) {
    if (!Object.hasOwn(CARRIED, field)) draft.remark(`assets.${field}`, NO_SUCH_SETTING);
    else if (!CARRIED[field]?.includes(value))
      draft.remark(`assets.${field}`, INSTEAD[field] ?? NO_SUCH_SETTING);
  }
  if (typeof directory !== "string") {
    if (given)
      draft.remark("assets", "It names no directory. Set `assets` to the built front end.");
    // Left to the default, a folder named public would be served.
    draft.set(["assets"], false, "assets");
    return;
  }

  const folder = asPath(draft.pathTo(directory));
  const options = {
    ...(rest.not_found_handling === "single-page-application" && { spa: true }),
    ...(rest.run_worker_first === true && { appFirst: true }),
    ...(binding !== "ASSETS" && { binding }),
  };
  const isPlain = Object.keys(options).length === 0;
  const setting = isPlain ? folder : { directory: folder, ...options };
  if (!draft.set(["assets"], setting, "assets")) draft.set(["assets"], false, "assets");
  if (!isFolder(join(root, folder)))
    draft.remark(
      "assets.directory",
      `There is no ${folder} yet. Build it before \`fling start\` or \`push\`.`,
    );
  for (const file of ["_headers", "_redirects", ".assetsignore"]) {
    if (existsSync(join(root, folder, file)))
      draft.remark(
        `${folder}/${file}`,
        "flingkit refuses this file, since Node would not act on it.",
      );
  }
}
