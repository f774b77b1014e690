import { FlingError, messageOf } from "../../core/errors.js";
import { countLines } from "../../core/text/decode.js";
import { nameProblem } from "../../modules/secrets/names.js";
import type { SecretChanges } from "../secrets/edit.js";

/** No line of a .env file starts with a bracket. */
export function isJson(text: string): boolean {
  return /^\s*(\/\/.*\s*)*[{[]/.test(text);
}

/** Reads the file of `wrangler secret bulk`, in which null removes a secret. No error shows a value. */
export function parseSecretsJson(text: string, file: string): SecretChanges {
  const invalid = (problem: string): FlingError =>
    new FlingError("SECRETS_FILE_INVALID", `${file}${problem}.`, {
      next: 'Write it as { "NAME": "value" }, with every value in quotes, and no comment or last comma.',
    });
  let parsed: object;
  try {
    parsed = JSON.parse(text) as object;
  } catch (error) {
    // The parser's own message quotes the text.
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const line = position && `, line ${countLines(text.slice(0, Number(position))) + 1}`;
    throw invalid(`${line ?? ""}: this is not valid JSON`);
  }
  if (Array.isArray(parsed)) throw invalid(" is a list, not an object of names and values");

  const entries = Object.entries(parsed) as [string, string | null][];
  for (const [at, [name, value]] of entries.entries()) {
    const problem = nameProblem(name);
    if (problem) throw invalid(`, entry ${at + 1}: ${problem}`);
    if (typeof value !== "string" && value !== null)
      throw invalid(`: the value of ${name} is not a string`);
  }
  return new Map(entries);
}
