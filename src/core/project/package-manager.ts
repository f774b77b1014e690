import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { currentIo } from "./io.js";

/** What to tell someone to do, in the words of their own package manager. */
export interface PackageManager {
  readonly lockFiles: readonly string[];
  readonly install: string;
  readonly add: string;
  readonly addDev: string;
  /** How to make flingkit's own dependency this version. */
  pin(name: string, major: number): string;
  /** How to run a dependency's install script. */
  rebuild(name: string): string;
}

const override = (field: string, install: string): string =>
  `Add ${field} to the topmost package.json and run \`${install}\``;

const MANAGERS = {
  pnpm: {
    lockFiles: ["pnpm-lock.yaml"],
    install: "pnpm install",
    add: "pnpm add",
    addDev: "pnpm add --save-dev",
    pin: (name, major) =>
      override(`"pnpm": { "overrides": { "${name}": "^${major}" } }`, "pnpm install"),
    rebuild: (name) =>
      `Allow ${name} with \`pnpm approve-builds\`, then run \`pnpm rebuild ${name}\``,
  },
  yarn: {
    lockFiles: ["yarn.lock"],
    install: "yarn install",
    add: "yarn add",
    addDev: "yarn add --dev",
    pin: (name, major) => override(`"resolutions": { "${name}": "^${major}" }`, "yarn install"),
    rebuild: (name) => `Run \`yarn rebuild ${name}\` (in Yarn 1, \`yarn install --force\`)`,
  },
  bun: {
    lockFiles: ["bun.lock", "bun.lockb"],
    install: "bun install",
    add: "bun add",
    addDev: "bun add --dev",
    pin: (name, major) => override(`"overrides": { "${name}": "^${major}" }`, "bun install"),
    rebuild: (name) => `Run \`npm rebuild ${name}\`, which builds it for Node rather than for Bun`,
  },
  npm: {
    lockFiles: ["package-lock.json"],
    install: "npm install",
    add: "npm install",
    addDev: "npm install --save-dev",
    pin: (name, major) => `Run \`npm install ${name}@${major}\``,
    rebuild: (name) => `Run \`npm rebuild ${name}\`, with install scripts allowed`,
  },
} satisfies Record<string, PackageManager>;

/** The one whose lock file is nearest to a folder, else the one that started this process. */
export function packageManagerOf(folder: string = currentIo().cwd()): PackageManager {
  const locked = Object.values(MANAGERS).find(({ lockFiles }) =>
    lockFiles.some((file) => existsSync(join(folder, file))),
  );
  if (locked) return locked;
  if (dirname(folder) !== folder) return packageManagerOf(dirname(folder));
  const agent = currentIo().env.npm_config_user_agent ?? "";
  return (
    Object.entries(MANAGERS).find(([name]) => agent.startsWith(`${name}/`))?.[1] ?? MANAGERS.npm
  );
}
