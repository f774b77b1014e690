/** For editing a table's rows. */
export const ROW_STYLES = `
.grid .edit { width: 1px; padding: 2px 0 2px 6px; }
.grid tbody .edit { position: sticky; top: auto; left: 0; border-top: 1px solid var(--line); background: inherit; box-shadow: none; }
.grid thead th { z-index: 1; }
.grid thead .edit { left: 0; z-index: 2; }
.grid .edit a { margin-right: 6px; color: var(--muted); }
.grid .edit a:hover { color: var(--accent); }
.grid tbody tr { background: var(--card); }
.grid tbody .saved { background: var(--tint); }

.row-form { max-width: 860px; }
.row-form .card { overflow: clip; }
.row-form footer { position: sticky; bottom: 0; background: var(--card); }
.row-form dl { grid-template-columns: fit-content(40%) minmax(0, 1fr); overflow-wrap: anywhere; }
.field { display: grid; grid-template-columns: 170px minmax(0, 1fr) 124px; gap: 0 12px; align-items: start; padding: 10px 16px; }
.field label { display: block; font-size: 13px; font-weight: 600; line-height: 1.3; overflow-wrap: anywhere; }
.field label + small { display: block; font-size: 11px; }
.field .value { width: 100%; max-width: none; font-family: var(--mono); font-size: 12.5px; scroll-margin-bottom: 64px; }
.field textarea { max-height: 50vh; padding-block: 6px; resize: vertical; field-sizing: content; }
.field .value::placeholder { font-style: italic; }
.field .value:disabled { border-style: dashed; background: var(--sunken); color: var(--muted); }
.field [aria-invalid] { border-color: var(--bad); }
.field .format { max-width: none; color: var(--muted); }
.field .notes { grid-column: 2 / -1; display: grid; font-size: 13px; overflow-wrap: anywhere; }
@container (width < 560px) {
  .field { grid-template-columns: minmax(0, 1fr) 124px; row-gap: 4px; padding-bottom: 6px; }
  .field .format { grid-area: 1 / 2; }
  .field :is(.value, .notes) { grid-column: 1 / -1; }
}
`;
