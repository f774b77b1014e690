import type { Sql } from "../../../core/sql/fragments.js";
import { applyEdits, listItems } from "../../../core/sql/structure.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import {
  type Carrier,
  encode,
  LONGEST_PACKED,
  RESTORE,
  restoreByType,
} from "../../db/packing/json-values.js";

const ROW = "_fling_row";

/** One of the ways in which the rows write a column, such as `?`, `null` or `upper(?)`. */
interface Spelling {
  readonly number: number;
  readonly placeholders: Token[];
}

interface Column {
  readonly spellings: Map<string, Spelling>;
  /** For each placeholder of its longest spelling, the kinds of value that it was given. */
  readonly carriers: Set<Carrier>[];
}

/**
 * Writes the rows of a VALUES list as JSON arrays, and the SELECT that reads them back. For each
 * column an array holds the number of the row's spelling, if there are several, and then its values.
 */
export class RowPacker {
  readonly #columns: Column[] = [];
  /** By a row's text: the spelling of each column, unless such a row cannot be packed. */
  readonly #shapes = new Map<string, Spelling[] | undefined>();
  #room: number;

  /** `room` bounds the total length of the spellings. Rows that need more are not packed. */
  constructor(rows: readonly Sql[], room: number) {
    this.#room = room;
    for (const { sql } of rows) {
      if (!this.#shapes.has(sql)) this.#shapes.set(sql, this.#learn(sql));
    }
  }

  /** A row as JSON, or nothing if it must be sent as it was written. */
  pack({ sql, params }: Sql): string | undefined {
    const shape = this.#shapes.get(sql);
    if (!shape || params.some(mustBeBound)) return undefined;
    const items: (string | number)[] = [];
    let next = 0;
    for (const [at, { spellings, carriers }] of this.#columns.entries()) {
      const { number, placeholders } = shape[at] as Spelling;
      if (spellings.size > 1) items.push(number);
      for (const [slot, seen] of carriers.entries()) {
        const { carrier, json } = encode(slot < placeholders.length ? params[next++] : null);
        if (json !== "null") seen.add(carrier);
        items.push(json);
      }
    }
    const json = `[${items}]`;
    return json.length > LONGEST_PACKED ? undefined : json;
  }

  /** Reads an array of such rows from one parameter. Ask once every row is packed. */
  select(): string {
    let next = 0;
    const terms = this.#columns.map(({ spellings, carriers }) => {
      const choice = spellings.size > 1 ? `${ROW}->>${next++}` : undefined;
      const values = carriers.map((seen) => readValue(next++, seen));
      const texts = [...spellings].map(([text, { placeholders }]) =>
        applyEdits(
          text,
          placeholders.map(({ start, end }, at) => ({ start, end, text: `(${values[at]})` })),
        ),
      );
      if (!choice) return texts[0];
      return `CASE ${choice} ${texts.map((text, at) => `WHEN ${at} THEN ${text}`).join(" ")} END`;
    });
    // Without a WHERE, SQLite would take an upsert's ON for a join's.
    return `SELECT ${terms.join(", ")} FROM (SELECT value AS ${ROW} FROM json_each(?)) WHERE true`;
  }

  #learn(row: string): Spelling[] | undefined {
    const tokens = tokenize(row);
    // A subquery would run once for all rows, and could not see their values in every clause.
    if (tokens.some(({ key }) => key === "SELECT" || key === "VALUES")) return undefined;
    const cells = listItems(tokens, 0).map((cell) => row.slice(cell[0]?.start, cell.at(-1)?.end));
    if (this.#columns.length > 0 && cells.length !== this.#columns.length) return undefined;

    const added = cells.filter((cell, at) => !this.#columns[at]?.spellings.has(cell));
    const cost = added.reduce((sum, cell) => sum + costOf(cell), 0);
    if (cost > this.#room) return undefined;
    this.#room -= cost;
    return cells.map((cell, at) => this.#spell(at, cell));
  }

  #spell(at: number, cell: string): Spelling {
    this.#columns[at] ??= { spellings: new Map(), carriers: [] };
    const { spellings, carriers } = this.#columns[at];
    const placeholders = tokenize(cell).filter(({ kind }) => kind === "parameter");
    const spelling = spellings.get(cell) ?? { number: spellings.size, placeholders };
    spellings.set(cell, spelling);
    while (carriers.length < placeholders.length) carriers.push(new Set());
    return spelling;
  }
}

/** Roughly what a spelling adds to the statement: its text, its WHEN, and each value's reading. */
function costOf(cell: string): number {
  return cell.length + 16 + 32 * (cell.split("?").length - 1);
}

/** A long value, or half of a surrogate pair, which each driver stores in its own way. */
function mustBeBound(value: unknown): boolean {
  if (typeof value === "string") return value.length > LONGEST_PACKED || /\p{Cs}/u.test(value);
  return ArrayBuffer.isView(value) && value.byteLength > LONGEST_PACKED;
}

function readValue(index: number, carriers: ReadonlySet<Carrier>): string {
  const json = `${ROW}->>${index}`;
  const [only = "text", another] = carriers;
  if (!another) return RESTORE[only](json);
  return restoreByType(`json_type(${ROW}, '$[${index}]')`, json, [...carriers]);
}
