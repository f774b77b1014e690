// Node may load this file on its hooks thread, so it imports nothing of ours.
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const HERE = dirname(fileURLToPath(import.meta.url));
const FILES = new Map([
  ["cloudflare:workers", join(HERE, "builtin.js")],
  ["cloudflare:email", join(HERE, "unavailable.js")],
  ["cloudflare:sockets", join(HERE, "unavailable.js")],
  ["cloudflare:workflows", join(HERE, "unavailable.js")],
  ["hono/adapter", join(HERE, "hono-adapter.js")],
]);

/** The file that takes a module's place on Node, so that it acts as it does in a Worker. */
export function shimFor(specifier: string, importer: string | undefined): string | undefined {
  const file = FILES.get(specifier);
  return file && importer && join(importer) === file ? undefined : file;
}
