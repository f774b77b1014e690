import type { Sql } from "../../../core/sql/fragments.js";
import { D1_LIMITS } from "../../db/limits.js";
import { PACK_LENGTH } from "../../db/packing/json-values.js";
import { readInsertRows } from "./insert-rows.js";
import { RowPacker } from "./row-packer.js";

/**
 * In UTF-16 units. At three bytes each that is within the limit on a statement's size, and at a
 * value or so for every two it is within the limit on instructions.
 */
const PART_LENGTH = 10_000;

/** Neighbouring rows that go into one statement: as JSON, or as they were written. */
interface Part {
  readonly isPacked: boolean;
  readonly texts: string[];
  readonly params: unknown[];
  length: number;
}

/**
 * Turns a large `INSERT … VALUES` into a few statements that keep the order of its rows. Any other
 * statement comes back whole.
 */
export function splitInsert(query: Sql): Sql[] {
  const insert = readInsertRows(query);
  if (!insert || insert.rows.length === 1) return [query];
  const { head, rows, tail } = insert;
  const packer = new RowPacker(rows, PART_LENGTH);
  const room = D1_LIMITS.parameters - head.params.length - tail.params.length;

  const parts: Part[] = [];
  for (const row of rows) {
    const json = packer.pack(row);
    const isPacked = json !== undefined;
    const text = json ?? row.sql;
    let part = parts.at(-1);
    const fits =
      part?.isPacked === isPacked &&
      part.length + text.length <= (isPacked ? PACK_LENGTH : PART_LENGTH) &&
      (isPacked || part.params.length + row.params.length <= room);
    if (!part || !fits) {
      part = { isPacked, texts: [], params: [], length: 0 };
      parts.push(part);
    }
    part.texts.push(text);
    part.length += text.length + 1;
    if (!isPacked) part.params.push(...row.params);
  }

  const select = packer.select();
  return parts.map(({ isPacked, texts, params }) => ({
    sql: head.sql + (isPacked ? select : `VALUES ${texts}`) + tail.sql,
    params: [...head.params, ...(isPacked ? [`[${texts}]`] : params), ...tail.params],
  }));
}
