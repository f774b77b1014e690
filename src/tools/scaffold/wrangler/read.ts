import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { type ParseError, parse as parseJsonc, printParseErrorCode } from "jsonc-parser";
import { parse as parseToml, TomlError } from "smol-toml";
import { FlingError } from "../../../core/errors.js";
import { decodeText } from "../../../core/text/decode.js";

/** In the order in which wrangler looks for them. */
const FILES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

export type Settings = Readonly<Record<string, unknown>>;

/** The wrangler configs in a folder. wrangler uses the first. One of another name must be chosen. */
export function findWranglerFiles(root: string): string[] {
  const files = FILES.filter((file) => existsSync(join(root, file)));
  const isOther = (file: string): boolean => /^wrangler\W.*\.(toml|jsonc?)$/.test(file);
  const others = files.length === 0 && existsSync(root) ? readdirSync(root).filter(isOther) : [];
  if (others.length === 0) return files;
  throw new FlingError("USAGE", `There is no wrangler.toml, but there is ${others.join(", ")}.`, {
    next: "Name the one that you deploy, with --config.",
  });
}

export function readWranglerFile(root: string, file: string): Settings {
  if (!existsSync(resolve(root, file)))
    throw new FlingError("FILE_NOT_FOUND", `There is no file at ${resolve(root, file)}.`, {
      next: "Give the path of wrangler's config, from the app's folder.",
    });
  const text = decodeText(readFileSync(resolve(root, file)), file);
  const settings = file.endsWith(".toml") ? fromToml(text, file) : fromJsonc(text, file);
  if (!isSettings(settings)) throw unreadable(file, 1, "it holds no settings");
  return settings;
}

export function isSettings(value: unknown): value is Settings {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function fromToml(text: string, file: string): unknown {
  try {
    // Through JSON, as a Worker gets its vars: a date becomes text.
    return JSON.parse(JSON.stringify(parseToml(text)));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the message quotes the file, where people do keep secrets.
    throw unreadable(file, error.line, error.message.split("\n")[0] as string);
  }
}

function fromJsonc(text: string, file: string): unknown {
  const errors: ParseError[] = [];
  const settings: unknown = parseJsonc(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (!first) return settings;
  const line = text.slice(0, first.offset).split("\n").length;
  throw unreadable(file, line, printParseErrorCode(first.error));
}

function unreadable(file: string, line: number, problem: string): FlingError {
  return new FlingError("CONFIG_INVALID", `Cannot read ${file}, line ${line}: ${problem}.`, {
    next: "Fix the file, and run the command again. Nothing was written.",
  });
}
