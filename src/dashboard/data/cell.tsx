import { clip, formatBytes, formatNumber } from "../ui/format.js";
import type { Column } from "./catalog.js";
import { BOOLEAN, DATES } from "./formats.js";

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

interface CellProps {
  cell: Cell;
  column: string;
  mode?: Column["mode"];
  href?: string;
}

export function CellView({ cell, column, mode, href }: CellProps) {
  const { kind, length = 0 } = cell;
  // HTML drops a NUL.
  const text = cell.text.replaceAll("\0", "␀");
  const linked = (shown: string) => (href ? <a href={href}>{shown}</a> : shown);
  if (kind === "text" && (length > SHOWN_CHARACTERS || text.includes("\n"))) {
    const rest = length - text.length;
    return (
      <td>
        <details class="long">
          <summary>{linked(clip(text, SHOWN_CHARACTERS))}</summary>
          <pre>{text}</pre>
          {rest > 0 && <small>and {formatNumber(rest)} more characters</small>}
        </details>
      </td>
    );
  }
  const isInteger = kind === "number" && /^-?\d+$/.test(text);
  const meaning = isInteger && meaningOf(BigInt(text), mode ?? guessMode(column, text));
  const note = kind === "blob" ? formatBytes(length) : meaning;
  return (
    <td class={`value-${kind}`}>
      {linked(text)}
      {note && <small> {note}</small>}
    </td>
  );
}

function meaningOf(value: bigint, mode: Column["mode"]): string | undefined {
  if (mode === "boolean") return BOOLEAN.show(value);
  const date = (mode === "timestamp" || mode === "timestamp_ms") && DATES[mode].show(value);
  return date ? `${date.replace("T", " ")} UTC` : undefined;
}

/** For a column that no Drizzle schema describes. */
function guessMode(column: string, digits: string): Column["mode"] {
  if (!/(_at|[a-z]At|time|date)$/.test(column) || !/^[1-3](\d{9}|\d{12})$/.test(digits)) return;
  return digits.length === 10 ? "timestamp" : "timestamp_ms";
}
