import type { CsvRecord } from "./records.js";

/** A footnote's mark, a label such as "Source: ", or five words. */
const PROSE = /^[*†#]|: |^(\S+ ){4}/;
const TOTAL = /^\s*((grand )?totals?|sum):?\s*$/i;

/**
 * Finds notes under a table. They are last rows that fill only their first cell, and that either a
 * blank row sets apart, or read as prose where no row above them is so bare or reads so. A row of totals is one too.
 */
export class Footnotes {
  /** Of the rows seen so far. */
  firstRow: number | undefined;
  readonly #headerRow: number;
  #previousRow: number;
  #hasBareRows = false;
  #hasProse = false;

  constructor(headerRow: number) {
    this.#headerRow = this.#previousRow = headerRow;
  }

  /** Takes each row that is not blank. */
  see(row: number, [first, ...rest]: CsvRecord["cells"]): void {
    const [isFirst, followsBlank] = [
      this.#previousRow === this.#headerRow,
      row > this.#previousRow + 1,
    ];
    this.#previousRow = row;
    const hasOnlyFigures = rest.length > 0 && !rest.some((cell) => /^\p{L}+$/u.test(cell ?? ""));
    if (!isFirst && hasOnlyFigures && TOTAL.test(first ?? "")) this.firstRow ??= row;
    else if (rest.some((cell) => cell?.trim())) {
      this.#hasProse ||= PROSE.test(first ?? "");
      this.#hasBareRows ||= this.firstRow !== undefined;
      this.firstRow = undefined;
    } else if (!isFirst && this.#isNote(first ?? "", followsBlank, rest.length === 0))
      this.firstRow ??= row;
    else this.#hasBareRows ||= this.firstRow === undefined;
  }

  #isNote(text: string, followsBlank: boolean, isOnlyColumn: boolean): boolean {
    // With one column, every row is bare and a blank one is an empty value.
    if (isOnlyColumn) return followsBlank && PROSE.test(text);
    if (followsBlank && /\p{L}/u.test(text)) return true;
    return !this.#hasBareRows && !this.#hasProse && PROSE.test(text);
  }
}
