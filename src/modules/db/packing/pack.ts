import type { Sql } from "../../../core/sql/fragments.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../limits.js";
import { encode, LONGEST_PACKED, Packs, RESTORE } from "./json-values.js";

/**
 * The last resort for a statement with too many parameters, such as a long CASE: its values go
 * into JSON arrays, and each placeholder becomes a read from one. Any other comes back as it is.
 */
export function packParameters(query: Sql): Sql {
  if (query.params.length <= D1_LIMITS.parameters) return query;
  const placeholders = tokenize(query.sql).filter((token) => token.kind === "parameter");
  const isPlain = placeholders.every((token) => token.text === "?");
  if (!isPlain || placeholders.length !== query.params.length) return query;

  const encoded = query.params.map(encode);
  const large = query.params.filter((_, at) => (encoded[at]?.json.length ?? 0) > LONGEST_PACKED);
  const packs = new Packs();
  let largeSeen = 0;
  const texts = encoded.map(({ carrier, json }) => {
    if (json.length > LONGEST_PACKED) return `?${++largeSeen}`;
    const [pack, index] = packs.add(json);
    return `(${RESTORE[carrier](`?${large.length + pack + 1}->>${index}`)})`;
  });
  const edits = placeholders.map(({ start, end }, at) => ({ start, end, text: texts[at] ?? "" }));
  return { sql: applyEdits(query.sql, edits), params: [...large, ...packs.toParameters()] };
}
