import type { Child } from "hono/jsx";
import { count } from "../../ui/format.js";
import { Page } from "../../ui/page.js";
import { Card, Facts, Notice } from "../../ui/parts.js";
import type { ShownTable } from "../shown-table.js";
import { shortly } from "./fields.js";
import type { Question } from "./writes.js";

interface RowProps {
  shown: ShownTable;
  row: string;
}

export function DeleteQuestion(props: RowProps & { of: Question; isAgain: boolean }) {
  const { shown, row, of: question, isAgain } = props;
  const { table } = shown;
  const blockers = question.orphans.map(
    ({ table, key, rows }) => `${count(rows, "row")} of ${table}, by ${key.columns.join(" and ")}`,
  );
  if (blockers.length > 0) {
    const reason = `Other rows refer to it, or to rows that would go with it:\n${blockers.join("\n")}`;
    return <DeleteRefused shown={shown} row={row} reason={reason} />;
  }
  const others = question.effects.flatMap(({ table: name, what, rows }) => {
    const more = name === table.name && what === "deleted" ? rows - 1 : rows;
    return more > 0 ? `${count(more, "row")} of ${name}: ${what}` : [];
  });
  const values = table.columns.map((column) => [
    column.name,
    shortly(column, question.row.get(column.name) ?? null),
  ]);
  return (
    <DeletePage shown={shown} row={row} title="Delete this row?">
      {isAgain && (
        <Notice tone="bad">
          The row, or what goes with it, has changed since you were asked. Nothing was deleted.
        </Notice>
      )}
      <Card>
        <Facts of={Object.fromEntries(values)} />
        <div class="padded">
          <h2>{others.length > 0 ? "This also affects" : "No other row is affected"}</h2>
          <ul class="error">
            {others.sort().map((effect) => (
              <li>{effect}</li>
            ))}
          </ul>
        </div>
        <footer>
          <form class="toolbar" method="post" action={shown.link("/delete", { row })}>
            <input type="hidden" name="seen" value={question.seen} />
            <button type="submit" class="danger">
              Delete
            </button>
            <a class="button" href={shown.link("/edit", { row })} data-close autofocus>
              Cancel
            </a>
          </form>
          This cannot be undone.
        </footer>
      </Card>
    </DeletePage>
  );
}

export function DeleteRefused({ shown, row, reason }: RowProps & { reason: string }) {
  return (
    <DeletePage shown={shown} row={row} title="This row cannot be deleted">
      <Notice tone="bad">{reason}</Notice>
      <div>
        <a class="button" href={shown.link("/edit", { row })} data-close autofocus>
          Back to the row
        </a>
      </div>
    </DeletePage>
  );
}

function DeletePage({
  shown,
  row,
  title,
  children,
}: RowProps & { title: string; children: Child }) {
  return (
    <Page title={title} lead={<a href={shown.link("", { row })}>{shown.table.name}</a>}>
      <div class="row-form stack">{children}</div>
    </Page>
  );
}
