import { Page } from "../../ui/page.js";
import { Notice } from "../../ui/parts.js";
import type { Column } from "../catalog.js";
import type { ShownTable } from "../shown-table.js";
import { controlName, DEFAULT, type Field, fingerprint, shortly, UNCHANGED } from "./fields.js";

interface FormProps {
  shown: ShownTable;
  /** Absent for a new row. */
  row?: string;
  fields: readonly Field[];
  problem?: string;
}

export function RowForm({ shown, row, fields, problem }: FormProps) {
  const list = shown.link("", { row });
  const wrong = fields.find(({ error }) => error);
  const focused = wrong ?? fields.find(({ column }) => !column.keyOrder && !column.isGenerated);
  return (
    <Page title={row ? "Edit row" : "Add row"} lead={<a href={list}>{shown.table.name}</a>}>
      <form
        class="row-form stack"
        method="post"
        action={shown.link("/edit", { row })}
        autocomplete="off"
      >
        {(problem || wrong) && <Notice tone="bad">{problem ?? "Nothing was saved."}</Notice>}
        <div class="card">
          {fields.map((field, at) => (
            <FieldView field={field} id={`field-${at}`} hasFocus={field === focused} />
          ))}
          <footer>
            <div class="toolbar">
              <button type="submit" class="primary">
                Save
              </button>
              <a class="button" href={list} data-close>
                Cancel
              </a>
            </div>
            {row && (
              <a class="button danger" href={shown.link("/delete", { row })}>
                Delete…
              </a>
            )}
          </footer>
        </div>
      </form>
    </Page>
  );
}

interface FieldProps {
  field: Field;
  id: string;
  hasFocus: boolean;
}

function FieldView({ field, id, hasFocus }: FieldProps) {
  const { column, stored, formats, chosen, error, hasChanged } = field;
  const traits = [
    column.keyOrder > 0 && "key",
    column.isGenerated && "generated",
    column.mode?.startsWith("timestamp") && "UTC",
  ];
  return (
    <div class="field">
      <div>
        <label for={id}>{column.name}</label>
        <small>{[column.type || "any", ...traits].filter(Boolean).join(" · ")}</small>
      </div>
      <Control field={field} id={id} hasFocus={hasFocus} />
      {!column.isGenerated && (
        <select
          class="format"
          name={controlName("format", column)}
          aria-label={`${column.name} as`}
        >
          {formats.map(({ name, hint }) => (
            <option
              selected={name === chosen}
              data-hint={hint}
              data-blank={name === "NULL" ? name : undefined}
            >
              {name}
            </option>
          ))}
          {stored === undefined && (
            <option selected={chosen === DEFAULT} data-blank={defaultOf(column)}>
              {DEFAULT}
            </option>
          )}
          {chosen === UNCHANGED && (
            <option selected data-blank="Too long to show">
              {UNCHANGED}
            </option>
          )}
        </select>
      )}
      <div class="notes" id={`${id}-notes`}>
        {error && <p class="error">{error}</p>}
        {hasChanged && <p class="costly">Changed meanwhile to {shortly(column, stored ?? null)}</p>}
        <small />
      </div>
      {stored !== undefined && (
        <input type="hidden" name={controlName("seen", column)} value={fingerprint([stored])} />
      )}
    </div>
  );
}

function Control({ field: { column, formats, text, error }, id, hasFocus }: FieldProps) {
  const [control, ...others] = formats.filter(({ name }) => name !== "NULL").map((f) => f.control);
  const shared = {
    id,
    class: "value",
    name: controlName("text", column),
    disabled: column.isGenerated,
    autofocus: hasFocus,
    "aria-invalid": error ? "true" : undefined,
    "aria-describedby": `${id}-notes`,
  };
  // Only a text area suits every format. The parser drops a line break at its start.
  if (!control || others.length > 0)
    return (
      <textarea {...shared} rows={1} spellcheck={false}>
        {`\n${text}`}
      </textarea>
    );
  if (control === "line") return <input {...shared} value={text} />;
  if (control === "date") {
    const step = column.mode === "timestamp" ? 1 : 0.001;
    return (
      <input
        {...shared}
        type="datetime-local"
        step={step}
        max="9999-12-31T23:59:59.999"
        value={text}
      />
    );
  }
  return (
    <select {...shared}>
      <option value="" hidden />
      {control.map((choice) => (
        <option value={choice} selected={choice === text}>
          {choice}
        </option>
      ))}
    </select>
  );
}

/** What a new row gets in a column that is left out. */
function defaultOf({ makeDefault, fallback, keyOrder, type, isRequired }: Column): string {
  if (makeDefault) return "Made by the schema";
  if (fallback) return fallback;
  if (keyOrder > 0 && type === "integer") return "Automatic";
  return isRequired ? "Required" : "NULL";
}
