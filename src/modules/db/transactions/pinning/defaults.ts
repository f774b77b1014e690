// An insert that leaves a column out takes its default from the schema, where the clock and random
// values cannot be pinned. So such defaults are written into the insert.
import { foldName } from "../../../../core/sql/ddl.js";
import { bound, compose, type Sql } from "../../../../core/sql/fragments.js";
import { fromHex, fromUtf8 } from "../../../../core/text/encoding.js";
import { defineAbort } from "../../abort.js";
import type { InsertShape } from "./insert-shape.js";

export type Default = readonly [column: string, expression: string];

const FOUND = defineAbort("computed defaults");
const NONE: readonly Default[] = [];

/**
 * The computed defaults that inserts leave to the schema. Most inserts, and all of Drizzle's, leave
 * none. So a rehearsal includes a check for them, which saves a round trip to ask first.
 */
export class Defaults {
  readonly #known = new Map<string, readonly Default[]>();

  of(insert: InsertShape | undefined): readonly Default[] {
    return (insert && this.#known.get(keyOf(insert))) ?? NONE;
  }

  /** Gives a function that makes the checks for one rehearsal: one for each new kind of insert. */
  checker(): (insert: InsertShape | undefined) => Sql[] {
    const checked = new Set<string>(this.#known.keys());
    return (insert) => {
      const key = insert && keyOf(insert);
      if (!key || !insert.columns || checked.has(key)) return [];
      checked.add(key);
      const named = bound(JSON.stringify(insert.columns.map(foldName)));
      const found = compose`SELECT json_array(${bound(key)}, json_group_array(json_array(name, dflt_value))) AS found FROM pragma_table_info(${bound(insert.table)}) WHERE (dflt_value LIKE '%(%)%' OR dflt_value LIKE '%current%') AND lower(name) NOT IN (SELECT value FROM json_each(${named})) HAVING count(*) > 0`;
      return [compose`SELECT ${FOUND.raise("hex(found)")} FROM (${found})`];
    };
  }

  /** True if the error came from such a check, and the rehearsal should be made again. */
  learnFrom(error: unknown): boolean {
    const detail = FOUND.detailOf(error);
    if (detail === undefined) return false;
    this.#known.set(...(JSON.parse(fromUtf8(fromHex(detail))) as [string, Default[]]));
    return true;
  }
}

function keyOf({ table, columns }: InsertShape): string {
  return JSON.stringify([table, columns]);
}
