import { readFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf, FlingError, messageOf, newerFormat } from "../../../core/errors.js";
import { environmentDir, type Project } from "../../../core/project/project.js";
import { decodeText, normalizeLineBreaks } from "../../../core/text/decode.js";
import { type Assignment, parseDotenv, valuesOf } from "../../../modules/secrets/dotenv.js";

const FORMAT = 1;
const FORMAT_LINE = /^# flingkit secrets, format (\d+)/m;

export function secretsPath(project: Project): string {
  return join(environmentDir(project), "secrets");
}

/** The secrets in the project's file, whatever the environment says. */
export function readStoredSecrets(project: Project): Map<string, string> {
  return valuesOf(readSecretsFile(secretsPath(project)).assignments);
}

/** A file that is missing reads as empty, and one without a format line as the first format. */
export function readSecretsFile(path: string): { text: string; assignments: Assignment[] } {
  const text = normalizeLineBreaks(decodeText(readBytes(path), path));
  const format = Number(FORMAT_LINE.exec(text)?.[1] ?? FORMAT);
  if (format > FORMAT) throw newerFormat(path, format, FORMAT);
  return { text, assignments: parseDotenv(text, path) };
}

export function withFormatLine(text: string): string {
  return FORMAT_LINE.test(text) ? text : `# flingkit secrets, format ${FORMAT}\n${text}`;
}

function readBytes(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (cause) {
    if (codeOf(cause) === "ENOENT") return new Uint8Array();
    throw fileFailure("read", path, cause);
  }
}

export function fileFailure(verb: "read" | "write", path: string, cause: unknown): FlingError {
  return new FlingError("SECRETS_UNAVAILABLE", `Cannot ${verb} ${path}: ${messageOf(cause)}`, {
    next: `Check that this user may ${verb} it.`,
    cause,
  });
}
