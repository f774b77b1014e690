const BRAND = Symbol.for("flingkit.error");

/** The optional parts of a {@link FlingError}. */
export interface FlingErrorOptions {
  /** What to do about it, as a sentence. It ends the message. */
  next?: string;
  cause?: unknown;
}

/**
 * An error raised by flingkit itself. Match on `code`, which is stable; the message says what
 * failed and what to do next. Errors from D1, R2 and KV are not wrapped and keep their wording.
 * @example if (error instanceof FlingError) console.error(error.code, error.next);
 */
export class FlingError extends Error {
  override readonly name = "FlingError";
  /** A stable identifier, such as `"MIGRATION_FAILED"`. */
  readonly code: string;
  /** The suggested next step. */
  readonly next: string | undefined;

  constructor(code: string, problem: string, options: FlingErrorOptions = {}) {
    const { next, cause } = options;
    super(next ? `${problem}\n${next}` : problem, cause === undefined ? undefined : { cause });
    this.code = code;
    this.next = next;
    Object.defineProperty(this, BRAND, { value: true });
  }

  // A CommonJS app loads a second copy of this class beside the CLI's.
  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === "object" && value !== null && BRAND in value;
  }
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system, SQLite or flingkit error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/** An error followed by its causes, outermost first. */
export function causeChain(error: unknown): Error[] {
  const chain: Error[] = [];
  for (let link = error; link instanceof Error && !chain.includes(link); link = link.cause) {
    chain.push(link);
  }
  return chain;
}

/** The refusal of data whose format version is later than any this release knows. */
export function newerFormat(what: string, found: number, known: number): FlingError {
  return new FlingError(
    "FORMAT_TOO_NEW",
    `${what} is in format ${found}, and this flingkit reads up to format ${known}.`,
    { next: "It was left as it is. Upgrade flingkit to open it." },
  );
}
