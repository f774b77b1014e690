import { existsSync, realpathSync } from "node:fs";
import { FlingError } from "../../core/errors.js";
import { replaceFile } from "../../core/project/durable.js";
import type { Project } from "../../core/project/project.js";
import { ensureStateFolder } from "../../core/project/state-folder.js";
import { type Assignment, quoteValue } from "../../modules/secrets/dotenv.js";
import { assertNameFree, assertSecretName } from "../../modules/secrets/names.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { configuredNames } from "../../platforms/node/secrets/configured-names.js";
import {
  fileFailure,
  readSecretsFile,
  secretsPath,
  withFormatLine,
} from "../../platforms/node/secrets/file.js";

const CLOUDFLARE_SECRET_BYTES = 5 * 1024;

/** New values by name. `null` removes a secret. */
export type SecretChanges = ReadonlyMap<string, string | null>;

/** Makes all of the changes to the project's file, or none. Its comments and order are kept. */
export async function changeSecrets(project: Project, changes: SecretChanges): Promise<void> {
  for (const [name, value] of changes) {
    if (value !== null) assertStorable(name, value, project);
  }
  const link = secretsPath(project);
  const path = existsSync(link) ? realpathSync(link) : link;
  ensureStateFolder(project);
  // SQLite's lock ends with its holder, so a command that is killed leaves none behind.
  await whileLocked([`${path}-lock`], () => {
    const { text, assignments } = readSecretsFile(path);
    replaceFile(path, withFormatLine(applyChanges(text, assignments, changes)), 0o600);
  }).catch((error: unknown) => {
    throw error instanceof FlingError ? error : fileFailure("write", path, error);
  });
}

/** Refuses a secret that the target would refuse. */
export function assertStorable(
  name: string,
  value: string,
  { target, config }: Pick<Project, "target" | "config">,
): void {
  assertSecretName(name);
  assertNameFree(name, configuredNames(config));
  const bytes = Buffer.byteLength(value);
  if (target === "node" || bytes <= CLOUDFLARE_SECRET_BYTES) return;
  throw new FlingError(
    "SECRET_TOO_LARGE",
    `${name} is ${bytes} bytes, and Cloudflare allows a secret ${CLOUDFLARE_SECRET_BYTES}.`,
    { next: 'Split it in two, or set target: "node" if the app only self-hosts.' },
  );
}

function applyChanges(text: string, assignments: Assignment[], changes: SecretChanges): string {
  const unwritten = new Map(changes);
  let edited = "";
  let copied = 0;
  for (const { name, lineStart, valueStart, valueEnd, lineEnd } of assignments) {
    if (!changes.has(name)) continue;
    const value = unwritten.get(name) ?? null;
    unwritten.delete(name);
    if (value === null) {
      edited += text.slice(copied, lineStart);
      copied = lineEnd;
    } else {
      // A comment may touch a closing quote, but would become part of a bare value.
      const gap = text[valueEnd] === "#" ? " " : "";
      edited += text.slice(copied, valueStart) + quoteValue(value) + gap;
      copied = valueEnd;
    }
  }
  edited += text.slice(copied);
  if (edited && !edited.endsWith("\n")) edited += "\n";
  for (const [name, value] of unwritten) {
    if (value !== null) edited += `${name}=${quoteValue(value)}\n`;
  }
  return edited;
}
