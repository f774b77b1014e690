import { withBindingFlag } from "../../core/bindings/names.js";
import { causeChain, codeOf, FlingError } from "../../core/errors.js";
import { databaseOf, type Platform } from "../../core/platform.js";
import { safeMessage, stackFrames } from "../../core/runtime/describe-error.js";

const RULE = "=".repeat(60);

/** In an app with several databases, says which one a message and its commands are about. */
export function aboutDatabase(platform: Platform, message: string): string {
  const { bindings } = platform;
  if (bindings.ofKind("d1").length === 1 || message.startsWith("In the database ")) return message;
  const db = databaseOf(platform);
  const text = withBindingFlag(message, db);
  return `In the database ${db}:${text.startsWith(RULE) ? "\n" : " "}${text}`;
}

/** The same error, whose message now says which database it is about. */
export function labelError<Thrown>(platform: Platform, error: Thrown): Thrown {
  if (error instanceof Error) error.message = aboutDatabase(platform, error.message);
  return error;
}

/** The error for a failed migration. Its message is the whole report. */
export function migrationFailure(
  name: string,
  thrown: unknown,
  details: string[] = [],
  next = "It was not recorded, so it runs again once you have fixed it.",
): FlingError {
  const chain = causeChain(thrown);
  // Drizzle wraps the database's error, which is the one that says what went wrong.
  const fromDatabase = chain.find((link) => /^D1_(EXEC_)?ERROR: /.test(link.message));
  const error = fromDatabase ?? chain[0] ?? new Error(String(thrown));
  const code = error.message.match(/\bSQLITE_[A-Z_]+/g)?.at(-1) ?? codeOf(error);
  const type = fromDatabase && code ? "SqliteError" : error.name;
  const message = safeMessage(error).replace(/^D1_ERROR: /, "");

  const lines = [
    RULE,
    `MIGRATION FAILED: ${name}`,
    RULE,
    `Type: ${type}`,
    `Message: ${message}`,
    ...(code ? [`Code: ${code}`] : []),
    ...details,
    // For SQL, the details point at the statement and a stack would only show our own code.
    ...(details.length > 0
      ? []
      : ["", "Stack trace:", `${type}: ${message}`, ...stackFrames(chain[0] ?? error)]),
    RULE,
  ];
  return new FlingError("MIGRATION_FAILED", lines.join("\n"), { next, cause: thrown });
}
