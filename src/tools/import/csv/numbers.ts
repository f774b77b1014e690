export type DecimalMark = "." | ",";

/** What a number is when a point marks its decimals, and when a comma does, in SQL's spelling. */
export type Readings = Partial<Record<DecimalMark, string>>;

const SPELLINGS: [DecimalMark, RegExp][] = [
  [".", /^([-+]?)(\d*|[1-9]\d{0,2}(?:[,\s'’]\d{3})+)(?:\.(\d*))?(e[-+]?\d+)?$/i],
  [",", /^([-+]?)(\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,(\d+))?(e[-+]?\d+)?$/i],
];

/** `1.5` and `1,5` can each be read one way only, and `1,500` both ways. */
export function readingsOf(cell: string): Readings {
  const readings: Readings = {};
  const text = cell.trim().replace(/^\u2212/, "-");
  for (const [mark, spelling] of SPELLINGS) {
    const [, sign, whole, decimals, exponent = ""] = spelling.exec(text) ?? [];
    if (!whole && !decimals) continue;
    const digits = whole?.replace(/\D/g, "") || "0";
    readings[mark] =
      `${sign === "-" ? "-" : ""}${digits}${decimals ? `.${decimals}` : ""}${exponent}`;
  }
  return readings;
}

/** The mark that this number must have been written with, if only one fits. */
export function markShownBy(cell: string): DecimalMark | undefined {
  const { ".": point, ",": comma } = readingsOf(cell);
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? "," : ".";
}
