import { FlingError } from "../../../core/errors.js";
import type { Source } from "../source.js";
import { type Column, columnFor, type Table } from "./columns.js";
import { type Dialect, firstRecords, readHead } from "./records.js";

const DELIMITERS = [",", ";", "\t", "|"];
const ROWS_SEARCHED = 20;
/** Excel's way to name the delimiter, on a line of its own. */
const DELIMITER_HINT = /^"?sep=(.)"?[\r\n]/i;

export interface Header {
  readonly dialect: Dialect;
  readonly row: number;
  readonly headings: readonly string[];
  /** The column of each cell. None where the heading is empty, or is to be skipped. */
  readonly columns: readonly (Column | undefined)[];
  /** Cells, from 0, that are to be skipped though they have no heading, as pandas and R save an index. */
  readonly unnamed: readonly number[];
  /** Rows above it that hold a title or a note. */
  readonly titles: readonly number[];
}

/** Finds the row and the delimiter that name the most columns of the table. */
export async function findHeader(
  source: Source,
  table: Table,
  given: { delimiter?: string; encoding?: string; skipUnknown?: boolean },
): Promise<Header> {
  const head = await readHead(source, given.encoding);
  const hinted = DELIMITER_HINT.exec(head)?.[1];
  const chosen = given.delimiter ?? hinted;
  const [best] = (chosen ? [chosen] : DELIMITERS)
    .flatMap((delimiter) => candidates(head, delimiter, table, hinted ? 1 : 0))
    .sort((a, b) => b.known - a.known || (a.known ? a.row - b.row : b.width - a.width));
  if (!best) throw badHeader(`${source.name} is empty`, table);

  const { delimiter, row, headings, raw, titles } = best;
  const columns = headings.map((heading) => (heading ? columnFor(table, heading) : undefined));
  const place = `${source.name}, row ${row}`;
  const unknown = headings.filter((heading, at) => heading && !columns[at]);
  const isHeader = best.known > 0;
  if (unknown.length > 0 && !(given.skipUnknown && isHeader)) {
    const names = unknown.map((heading) => JSON.stringify(heading.slice(0, 60))).join(", ");
    throw badHeader(
      `${place}: ${table.name} has no column ${names}`,
      table,
      isHeader ? " --skip-unknown leaves any others out." : "",
    );
  }
  const twin = columns.find((column, at) => column && columns.indexOf(column) < at);
  if (twin) throw badHeader(`${place} names the column ${twin.name} twice`, table);
  const lacking = table.columns
    .filter((column) => column.isNotNull && !column.fillsItself && !column.isGenerated)
    .filter((column) => !columns.includes(column));
  if (lacking.length > 0) {
    const names = lacking.map(({ name }) => name).join(", ");
    throw badHeader(`${place} lacks ${names}, for which ${table.name} has no default`, table);
  }

  const written = raw.split(delimiter);
  const dialect: Dialect = {
    delimiter,
    encoding: given.encoding,
    quotesAll: written.every((cell) => cell.trimStart().startsWith('"')),
    isSpaced:
      delimiter !== "\t" &&
      written.length > 1 &&
      written.slice(1).every((cell) => cell.startsWith(" ")),
  };
  // A value past the last heading is more likely the rest of a cell that lacks its quotes.
  const skippable = given.skipUnknown ? headings.slice(0, headings.findLastIndex(Boolean)) : [];
  const unnamed = skippable.flatMap((heading, at) => (heading ? [] : at));
  return { dialect, row, headings, columns, unnamed, titles };
}

interface Candidate extends Pick<Header, "row" | "headings" | "titles"> {
  readonly delimiter: string;
  readonly raw: string;
  /** How many of its cells hold anything, and how many name a column. */
  readonly width: number;
  readonly known: number;
}

function candidates(head: string, delimiter: string, table: Table, skipped: number): Candidate[] {
  const found: Candidate[] = [];
  for (const [at, { record, raw }] of firstRecords(head, delimiter, ROWS_SEARCHED).entries()) {
    const headings = record.map((cell) => cell.trim());
    const width = headings.filter(Boolean).length;
    if (at < skipped || width === 0) continue;
    // Only a narrower row can be a title. One as wide is data, and must not be passed over.
    if (found.some((above) => above.width > 1 && above.width >= width)) break;
    const titles = found.map(({ row }) => row);
    const named = headings.filter((heading) => heading && columnFor(table, heading));
    const known = titles.length > 0 && width === 1 ? 0 : named.length;
    found.push({ delimiter, row: at + 1, headings, raw, titles, width, known });
  }
  return found;
}

function badHeader(problem: string, { name, columns }: Table, more = ""): FlingError {
  const names = columns.filter(({ isGenerated }) => !isGenerated).map((column) => column.name);
  return new FlingError("CSV_INVALID", `${problem}.`, {
    next: `Nothing was changed. The first row names columns of ${name}: ${names.join(", ")}.${more}`,
  });
}
