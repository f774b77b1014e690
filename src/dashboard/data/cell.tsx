import { clip, formatBytes, formatDate, formatNumber } from "../ui/format.js";

const SHOWN_CHARACTERS = 50;
const KEPT_CHARACTERS = 4000;
const SHOWN_BYTES = 8;

/** A stored value, cut down to what a page shows. */
export interface Cell {
  readonly kind: "null" | "number" | "text" | "blob";
  readonly text: string;
  /** Of the whole text or blob. */
  readonly length?: number;
}

export function toCell(value: unknown): Cell {
  if (value === null) return { kind: "null", text: "NULL" };
  if (typeof value === "string") {
    return { kind: "text", text: value.slice(0, KEPT_CHARACTERS), length: value.length };
  }
  // D1 gives a blob as an array of numbers.
  if (value instanceof Uint8Array || Array.isArray(value)) {
    const hex = Buffer.from(value.slice(0, SHOWN_BYTES + 1)).toString("hex");
    return { kind: "blob", text: `x'${clip(hex, SHOWN_BYTES * 2)}'`, length: value.length };
  }
  return { kind: "number", text: String(value) };
}

export function CellView({ cell, column, href }: { cell: Cell; column: string; href?: string }) {
  const { kind, text, length = 0 } = cell;
  if (kind === "text" && (length > SHOWN_CHARACTERS || text.includes("\n"))) {
    const rest = length - text.length;
    return (
      <td>
        <details class="long">
          <summary>{clip(text, SHOWN_CHARACTERS)}</summary>
          <pre>{text}</pre>
          {rest > 0 && <small>and {formatNumber(rest)} more characters</small>}
        </details>
      </td>
    );
  }
  const note = kind === "blob" ? formatBytes(length) : kind === "number" && asDate(column, text);
  return (
    <td class={`value-${kind}`}>
      {href ? <a href={href}>{text}</a> : text}
      {note && <small> {note}</small>}
    </td>
  );
}

/** Drizzle stores a timestamp as seconds or milliseconds, which nobody can read. */
function asDate(column: string, digits: string): string | undefined {
  if (!/(_at|[a-z]At|time|date)$/.test(column) || !/^[1-3](\d{9}|\d{12})$/.test(digits)) return;
  return formatDate(Number(digits.padEnd(13, "0")));
}
