import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { NodePlatform } from "../../dist/platforms/node/platform.js";
import { atEnd, tempFolder } from "./project.js";

/** A platform on a folder of its own, or on `root` to share another's data. */
export function platformWith({ config = {}, secrets = {}, root = tempFolder(), ...options } = {}) {
  const project = {
    root,
    stateDir: root,
    dataDir: join(root, "data"),
    config,
    target: "cloudflare",
  };
  const source = { get: (name) => secrets[name], names: () => Object.keys(secrets) };
  const platform = new NodePlatform(project, { durable: false, secrets: source, ...options });
  atEnd(() => platform.close());
  return platform;
}

/** Every file of a disk bucket's content, claims included. */
export function contentFiles(dataDir: string) {
  const folder = join(dataDir, "objects");
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) =>
    /[\da-f]{32}/.test(path),
  );
}
