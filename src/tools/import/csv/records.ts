import { pipeline } from "node:stream";
import { CsvError, type Options, parse } from "csv-parse";
import { parse as parseAll } from "csv-parse/sync";
import { codeOf, FlingError } from "../../../core/errors.js";
import { decodeStream } from "../../../core/text/decode.js";
import type { Source } from "../source.js";

const HEAD_LENGTH = 64 * 1024;
const LONGEST_ROW = 16 * 1024 * 1024;

/** A row, numbered as a spreadsheet shows it. A cell with nothing in it, not even quotes, is null. */
export interface CsvRecord {
  readonly row: number;
  readonly cells: readonly (string | null)[];
}

/** How a file was saved. */
export interface Dialect {
  readonly delimiter: string;
  readonly encoding: string | undefined;
  /** Every cell is quoted, so `""` says no more than an empty cell does. */
  readonly quotesAll: boolean;
  /** Spaces follow each delimiter, and are no part of the cell. */
  readonly isSpaced: boolean;
}

const PARSING: Options = {
  record_delimiter: ["\r\n", "\n", "\r"],
  relax_column_count: true,
  max_record_size: LONGEST_ROW,
};

const PROBLEMS: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: "opens a quote that is never closed",
  CSV_MAX_RECORD_SIZE: "is over 16 MiB, or opens a quote that is never closed",
};

/** Streams a file's rows, blank ones included. */
export async function* readRecords(
  source: Source,
  dialect: Dialect,
  label?: string,
): AsyncGenerator<CsvRecord> {
  const options = { ...PARSING, delimiter: dialect.delimiter, relax_quotes: true };
  const parser = parse({ ...options, ltrim: dialect.isSpaced, raw: true });
  // A failure on either side comes out of the reading.
  const records = pipeline(textOf(source, dialect.encoding, label), parser, () => {});
  let row = 0;
  try {
    for await (const { record, raw } of records as AsyncIterable<{
      record: string[];
      raw: string;
    }>) {
      row++;
      const isQuoted = raw.includes('"') ? quotedCells(raw, record, dialect) : [];
      if (!isQuoted) throw badQuotes(source, row, "has a stray quote");
      if (dialect.delimiter === "\t" && record.some(spansRows)) throw swallowedRows(source, row);
      const cells = record.map(
        (cell, at) => cell || (isQuoted[at] && !dialect.quotesAll ? "" : null),
      );
      yield { row, cells };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw badQuotes(source, parser.info.records + 1, PROBLEMS[error.code] ?? "is not valid CSV");
  }
}

/**
 * Which cells were quoted, or nothing if the quotes are amiss. The parser is lenient so that `5" disk` reads, and would then also take a
 * stray opening quote for the start of one cell that swallows the rows after it.
 */
function quotedCells(raw: string, cells: string[], { isSpaced }: Dialect): boolean[] | undefined {
  const quoted: boolean[] = [];
  let at = 0;
  for (const cell of cells) {
    while (isSpaced && /[^\S\r\n]/.test(raw.charAt(at))) at++;
    const isQuoted = raw[at] === '"';
    const written = isQuoted ? `"${cell.replaceAll('"', '""')}"` : cell;
    if (!raw.startsWith(written, at)) return undefined;
    at += written.length + 1;
    quoted.push(isQuoted);
  }
  return quoted;
}

/** The start of a file, enough to find its header. */
export async function readHead(source: Source, encoding: string | undefined): Promise<string> {
  let head = "";
  for await (const text of textOf(source, encoding)) {
    head += text;
    if (head.length >= HEAD_LENGTH) break;
  }
  return head;
}

/** The first rows, as far as they can be read with this delimiter. */
export function firstRecords(
  head: string,
  delimiter: string,
  count: number,
): { record: string[]; raw: string }[] {
  const lenient = {
    ltrim: delimiter !== "\t",
    relax_quotes: true,
    skip_records_with_error: true,
    raw: true,
  };
  return parseAll(head, { ...PARSING, ...lenient, delimiter, to: count }) as never;
}

async function* textOf(
  { name, read }: Source,
  encoding: string | undefined,
  label?: string,
): AsyncGenerator<string> {
  try {
    for await (const text of decodeStream(read(label), name, encoding)) if (text) yield text;
  } catch (error) {
    if (codeOf(error) !== "INVALID_ENCODING") throw error;
    const [problem = ""] = (error as Error).message.split("\n");
    throw new FlingError("INVALID_ENCODING", problem, {
      next: 'Save it as "CSV UTF-8", or name its encoding, such as --encoding windows-1252.',
    });
  }
}

function badQuotes({ name }: Source, row: number, problem: string): FlingError {
  return new FlingError("CSV_INVALID", `${name}, row ${row} ${problem}.`, {
    next: 'Nothing was changed. Inside a quoted cell, write a quote twice: "a ""b"" c".',
  });
}

/** Most programs write tab-separated files without quoting, so a quote may be the cell's own. */
function spansRows(cell: string): boolean {
  return cell.includes("\t") && /[\r\n]/.test(cell);
}

function swallowedRows({ name }: Source, row: number): FlingError {
  const problem = `${name}, row ${row} has a quoted cell that runs over tabs and lines, which may be other rows.`;
  return new FlingError("CSV_INVALID", problem, {
    next: 'Nothing was changed. Save the file with commas. Or, if the quote is part of the text, write the cell as """like"" this".',
  });
}
