import type { D1Database } from "../../../core/bindings/d1.js";
import { FlingError } from "../../../core/errors.js";
import type { Action } from "../../../core/sql/ddl.js";
import { quoteName, quoteText } from "../../../core/sql/quote.js";
import type { Dump } from "../../dump/import.js";
import { INCOMPLETE } from "../../dump/import.js";
import type { DumpStatement } from "../../dump/read.js";
import type { Source } from "../source.js";
import { readTable, type Table } from "./columns.js";
import { Footnotes } from "./footnotes.js";
import { findHeader, type Header } from "./header.js";
import { type CsvRecord, readRecords } from "./records.js";
import { type Conventions, type DecimalMark, literalOf, markShownBy } from "./values.js";

export interface CsvOptions {
  readonly table: string;
  readonly delimiter?: string;
  readonly encoding?: string;
  readonly decimal?: DecimalMark;
  readonly timestamps?: "s" | "ms";
  /** Leave out the columns that the table lacks, rather than refuse the file. */
  readonly skipUnknown?: boolean;
}

/** A CSV file as the SQL that adds its rows, and then proves that the table has them. */
export interface CsvImport extends Dump {
  readonly table: string;
  readonly rows: number;
  readonly notices: readonly string[];
}

/** Holds the table's size from before the import. It exists only inside the transaction. */
const SCRATCH = "_fling_importing";
const OTHER: Action = { kind: "other" };
const LONGEST_QUOTED_VALUE = 60;

/** Reads the file once for its shape. Its statements read it again, and throw at a bad value. */
export async function readCsv(
  database: D1Database,
  source: Source,
  options: CsvOptions,
): Promise<CsvImport> {
  const table = await readTable(database, options.table);
  const header = await findHeader(source, table, options);
  const { rows, marks } = await survey(source, header);
  const conventions: Conventions = {
    decimal: options.decimal ?? (marks.size === 1 ? [...marks][0] : undefined),
    // Semicolons and tabs are what spreadsheets save where the comma is the decimal mark.
    trustsPoint: marks.size === 0 && header.dialect.delimiter === ",",
    timestamps: options.timestamps,
  };

  async function* statements(): AsyncGenerator<DumpStatement> {
    const size = `(SELECT count(*) FROM ${quoteName(table.name)})`;
    const own = (text: string): DumpStatement => ({ text, action: OTHER, line: header.row });
    yield own(`CREATE TABLE ${SCRATCH} AS SELECT ${size} AS size`);
    for await (const record of dataRows(source, header, "Importing")) {
      const text = insertOf(record, { source, table, header, conventions });
      yield { text, action: OTHER, line: record.row };
    }
    const shortfall = `${quoteText(`${table.name} would gain `)} || (${size} - size) || ' of the ${rows} rows, since a trigger or an ON CONFLICT rule discards the rest'`;
    yield own(
      `SELECT ${INCOMPLETE.raise(shortfall)} FROM ${SCRATCH} WHERE ${size} - size < ${rows}`,
    );
    yield own(`DROP TABLE ${SCRATCH}`);
  }

  const { name } = source;
  const notices = [
    ...header.titles.map((row) => `${name}: skipped row ${row}, which is above the header.`),
    ...header.unnamed.map((at) => `${name}: skipped column ${at + 1}, which has no heading.`),
    ...header.headings.flatMap((heading, at) => {
      const column = header.columns[at];
      if (!heading || column?.isGenerated === false) return [];
      return `${name}: skipped ${heading}, which the table ${column ? "computes" : "lacks"}.`;
    }),
  ];
  const placeOf = (row: number): string => `${name}, row ${row}`;
  return { name, placeOf, table: table.name, rows, notices, statements: statements() };
}

async function* dataRows(
  source: Source,
  header: Header,
  label?: string,
): AsyncGenerator<CsvRecord> {
  // DOS ends a file with a Ctrl-Z.
  const isBlank = (cell: string | null): boolean => !cell?.trim() || cell === "\x1a";
  for await (const record of readRecords(source, header.dialect, label)) {
    if (record.row > header.row && !record.cells.every(isBlank)) yield record;
  }
}

/** Counts the rows, and collects the decimal marks that the numbers show beyond doubt. */
async function survey(
  source: Source,
  header: Header,
): Promise<{ rows: number; marks: Set<DecimalMark> }> {
  const found = { rows: 0, marks: new Set<DecimalMark>() };
  const isNumeric = header.columns.map(
    (each) => each?.kind === "integer" || each?.kind === "number" || each?.kind === "real",
  );
  const notes = new Footnotes(header.row);
  for await (const { row, cells } of dataRows(source, header, "Reading")) {
    found.rows++;
    notes.see(row, cells);
    for (const [at, cell] of cells.entries()) {
      const mark = isNumeric[at] && cell && /[.,]/.test(cell) && markShownBy(cell);
      if (mark) found.marks.add(mark);
    }
  }
  if (notes.firstRow !== undefined) {
    const problem = `${source.name}, row ${notes.firstRow} looks like a note or a total under the table.`;
    throw new FlingError("CSV_INVALID", problem, {
      next: "Nothing was changed. Delete the notes. If it is a row of the table, move it up among the others.",
    });
  }
  return found;
}

interface Reading {
  readonly source: Source;
  readonly table: Table;
  readonly header: Header;
  readonly conventions: Conventions;
}

function insertOf({ row, cells }: CsvRecord, reading: Reading): string {
  const { source, table, header, conventions } = reading;
  const refuse = (problem: string, next: string): FlingError =>
    new FlingError("CSV_INVALID", `${source.name}, row ${row}${problem}.`, {
      next: `Nothing was changed. ${next}`,
    });
  const width = header.headings.findLastIndex(Boolean) + 1;
  if (cells.length < width) {
    throw refuse(
      ` has ${cells.length} of the header's ${width} cells`,
      "Complete or delete the row. A value with a line break goes in quotes.",
    );
  }

  const names: string[] = [];
  const values: string[] = [];
  for (const [at, cell] of cells.entries()) {
    const column = header.columns[at];
    if (!header.headings[at] && cell?.trim() && !header.unnamed.includes(at)) {
      throw refuse(
        ` has a value in cell ${at + 1}, which has no heading`,
        at < width
          ? "Name that column, or leave it out with --skip-unknown."
          : "Name that column, or delete it. A value that holds the delimiter goes in quotes.",
      );
    }
    const literal =
      column && !column.isGenerated ? literalOf(cell, column, conventions) : undefined;
    if (!column || literal === undefined) continue;
    if (typeof literal !== "string") {
      const value = cell ? JSON.stringify(cell.slice(0, LONGEST_QUOTED_VALUE)) : "it";
      throw refuse(`, column ${column.name}: ${value} ${literal.problem}`, literal.next);
    }
    names.push(quoteName(column.name));
    values.push(literal);
  }
  const content = names.length > 0 ? `(${names}) VALUES (${values})` : "DEFAULT VALUES";
  return `INSERT INTO ${quoteName(table.name)} ${content}`;
}
