import { unquote } from "../../../../core/sql/quote.js";
import { listItems } from "../../../../core/sql/structure.js";
import type { Connection } from "../connection.js";
import { sqlFailure } from "../errors.js";
import { complaintAfter, MARKER, marking, offsetOf, type Source } from "../source.js";

// The differential suite asks workerd about every function that our SQLite has, so a new one
// cannot be left off these lists unnoticed.

/** Built into D1's SQLite, but not on its list of allowed functions. */
const FORBIDDEN = new Set(
  `ceiling fts5 fts5_get_locale fts5_locale fts5_source_id json_error_position json_pretty log10
  power sqlite_compileoption_get sqlite_compileoption_used sqlite_log sqlite_source_id
  sqlite_version subtype`.split(/\s+/),
);

/** Not built into D1's SQLite. */
const ABSENT = new Set(
  `fts3_tokenizer fts5_insttoken geopoly_area geopoly_bbox geopoly_blob geopoly_ccw
  geopoly_contains_point geopoly_debug geopoly_group_bbox geopoly_json geopoly_overlap
  geopoly_regular geopoly_svg geopoly_within geopoly_xform if json_array_insert jsonb_array_insert
  matchinfo median offsets optimize percentile percentile_cont percentile_disc rtreecheck rtreedepth
  rtreenode soundex unistr unistr_quote`.split(/\s+/),
);

/** Refuses a call of a function that D1 lacks. */
export function checkFunctions(source: Source): void {
  const { tokens } = source;
  for (const [at, token] of tokens.entries()) {
    if (tokens[at + 1]?.key !== "(") continue;
    const name = unquote(token);
    // D1's SQLite is older than the forms of iif with other argument counts.
    const refusal =
      name.toLowerCase() === "iif" && listItems(tokens, at + 1).length !== 3
        ? `wrong number of arguments to function ${name}()`
        : refusalOf(name);
    // A table or a CTE of the same name is followed by a parenthesis too.
    if (refusal && complaintAfter(source, [marking(token)]) === `no such function: ${MARKER}`) {
      throw sqlFailure(refusal, undefined, offsetOf(source, token));
    }
  }
}

/** Makes those functions fail when a view or a trigger reaches them, where no token shows it. */
export function withholdFunctions(connection: Connection): void {
  // FTS5 needs its own functions, and SQLite calls sqlite_log by itself.
  for (const name of [...FORBIDDEN, ...ABSENT].filter((each) => !/^fts|_log$/.test(each))) {
    connection.function(name, { varargs: true, deterministic: true }, () => {
      throw sqlFailure(refusalOf(name) ?? name);
    });
  }
}

function refusalOf(name: string): string | undefined {
  if (FORBIDDEN.has(name.toLowerCase())) return `not authorized to use function: ${name}`;
  return ABSENT.has(name.toLowerCase()) ? `no such function: ${name}` : undefined;
}
