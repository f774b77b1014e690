import { addToken, scan, type Token } from "./tokenize.js";

/** One statement of a script. Positions refer to the script. */
export interface SqlStatement {
  /** From its first token to its last, without the closing semicolon. */
  readonly text: string;
  readonly tokens: Token[];
  readonly start: number;
  /** Just past the closing semicolon, or past the last token if it has none. */
  readonly end: number;
}

/** drizzle-kit puts this comment between statements. It ends one that lacks its semicolon. */
const BREAKPOINT = "--> statement-breakpoint";

/** Yields each statement of a script, keeping trigger bodies whole and skipping empty ones. */
export function* splitStatements(
  sql: string,
  { breakpoints = false } = {},
): Generator<SqlStatement> {
  let tokens: Token[] = [];
  for (const token of scan(sql)) {
    const gap = breakpoints ? sql.slice(tokens.at(-1)?.end ?? token.start, token.start) : "";
    if (gap.includes(BREAKPOINT) && !isInsideTrigger(tokens)) {
      yield toStatement(sql, tokens);
      tokens = [];
    }
    if (token.key !== ";" || isInsideTrigger(tokens)) {
      addToken(tokens, token);
    } else if (tokens.length > 0) {
      yield toStatement(sql, tokens, token.end);
      tokens = [];
    }
  }
  if (tokens.length > 0) yield toStatement(sql, tokens);
}

function toStatement(sql: string, tokens: Token[], end?: number): SqlStatement {
  const start = tokens[0]?.start ?? 0;
  const textEnd = tokens.at(-1)?.end ?? 0;
  return { text: sql.slice(start, textEnd), tokens, start, end: end ?? textEnd };
}

// A trigger ends at "; END". The END of a CASE never follows a semicolon.
function isInsideTrigger(tokens: Token[]): boolean {
  if (tokens[0]?.key !== "CREATE" && tokens[0]?.key !== "EXPLAIN") return false;
  const opening = tokens
    .slice(0, 6)
    .map((token) => token.key)
    .join(" ");
  if (!/^(EXPLAIN (QUERY PLAN )?)?CREATE (TEMP |TEMPORARY )?TRIGGER\b/.test(opening)) return false;
  return !(tokens.at(-1)?.key === "END" && tokens.at(-2)?.key === ";");
}
