// What a row's form holds, and how it is read back.
import { createHash } from "node:crypto";
import { messageOf } from "../../../core/errors.js";
import { clip } from "../../ui/format.js";
import type { Column, TableInfo } from "../catalog.js";
import {
  type Format,
  formatsOf,
  lostFormat,
  NULL,
  PLAIN_FORMATS,
  spell,
  type Value,
} from "../formats.js";

/** A browser slows down with more in one field. */
const MOST_CHARACTERS = 500_000;
const SHORT_CHARACTERS = 200;

/** Chosen in place of a format, these leave the column out of the write. */
export const DEFAULT = "default";
export const UNCHANGED = "unchanged";

export type Sent = Record<string, string>;

export interface Field {
  readonly column: Column;
  /** Absent in a new row. */
  readonly stored?: Value;
  readonly formats: readonly Format[];
  /** The name of one of them, or of a way to leave the column out. */
  readonly chosen: string;
  readonly text: string;
  /** What to write. Absent if the field was not touched, or has an error. */
  readonly value?: Value;
  readonly error?: string;
  /** The stored value is not the one that the form showed. */
  readonly hasChanged?: boolean;
}

/** The fields of a stored row or of a new one, with what was typed if the form was sent. */
export function fieldsOf(
  table: TableInfo,
  row: Map<string, Value> | undefined,
  sent?: Sent,
): Field[] {
  return table.columns
    .filter(({ isGenerated }) => row || !isGenerated)
    .map((column) => fieldOf(column, row?.get(column.name)))
    .map((field) => (sent && !field.column.isGenerated ? withTyped(field, sent) : field));
}

/** The name of one of a field's controls. A browser would alter a line break in it. */
export function controlName(part: "format" | "text" | "seen", { name }: Column): string {
  return `${part}.${encodeURIComponent(name)}`;
}

/** The columns that a form had, and that the table has since lost. */
export function lostColumns({ columns }: TableInfo, sent: Sent): string[] {
  return Object.keys(sent)
    .filter((control) => control.startsWith("format."))
    .map((control) => decodeURIComponent(control.slice("format.".length)))
    .filter((name) => columns.every((column) => column.name !== name));
}

/** What a form carries in place of the values that it showed. */
export function fingerprint(values: readonly Value[]): string {
  const spelled = JSON.stringify(values.map(spell));
  return createHash("sha256").update(spelled).digest("base64url");
}

/** The start of a value, to recognise it by. */
export function shortly(column: Column, value: Value): string {
  const { chosen, text } = fieldOf(column, value);
  if (chosen === UNCHANGED) return "a value that is too long to show";
  return value === null ? "NULL" : clip(text, SHORT_CHARACTERS) || "an empty value";
}

function fieldOf(column: Column, stored: Value | undefined): Field {
  const suited = [...formatsOf(column), ...(column.isRequired ? [] : [NULL])];
  if (stored === undefined) return { column, formats: suited, chosen: DEFAULT, text: "" };
  // SQLite lets most columns hold a value of any type.
  const format =
    [...suited, ...PLAIN_FORMATS].find((each) => each.show(stored) !== undefined) ?? NULL;
  const text = format.show(stored) ?? "";
  const field = { column, stored, formats: [...new Set([...suited, format])] };
  return text.length > MOST_CHARACTERS
    ? { ...field, chosen: UNCHANGED, text: "" }
    : { ...field, chosen: format.name, text };
}

function withTyped(field: Field, sent: Sent): Field {
  const { column, stored } = field;
  const seen = sent[controlName("seen", column)];
  const chosen = sent[controlName("format", column)];
  // A browser sends each line break as CRLF.
  const text = (sent[controlName("text", column)] ?? "").replaceAll("\r\n", "\n");
  const untouched = {
    ...field,
    hasChanged: stored !== undefined && seen !== fingerprint([stored]),
  };
  if (!chosen || chosen === DEFAULT || chosen === UNCHANGED) return untouched;

  const known = [...field.formats, ...PLAIN_FORMATS, NULL];
  const format = known.find(({ name }) => name === chosen) ?? lostFormat(chosen);
  const formats = [...new Set([...field.formats, format])];
  const typed = { ...untouched, formats, chosen: format.name, text };
  try {
    const value = format.read(text);
    return fingerprint([value]) === seen ? untouched : { ...typed, value };
  } catch (error) {
    return { ...typed, error: messageOf(error) };
  }
}
