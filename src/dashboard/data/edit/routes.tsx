import { Hono } from "hono";
import { FlingError, messageOf } from "../../../core/errors.js";
import type { PageContext, PageEnv } from "../../context.js";
import { Page } from "../../ui/page.js";
import { Card, Empty } from "../../ui/parts.js";
import { readRow } from "../rows.js";
import { isEditable, type ShownTable, shownTable } from "../shown-table.js";
import { fieldsOf, type Sent } from "./fields.js";
import { RowForm } from "./form.js";
import { DeleteQuestion, DeleteRefused } from "./question.js";
import { deleteRow, saveRow } from "./writes.js";

export const rowEditor = new Hono<PageEnv>()
  .get("/edit", async (c) => {
    const [shown, key] = [await editedTable(c), c.req.query("row")];
    const row = key ? readRow(shown.catalog.connection, shown.table, key) : undefined;
    if (key && !row) return gone(c, shown);
    return c.render(<RowForm shown={shown} row={key} fields={fieldsOf(shown.table, row)} />);
  })
  .post("/edit", async (c) => {
    const [shown, key] = [await editedTable(c), c.req.query("row")];
    const saving = await saveRow(shown, key, await c.req.parseBody<Sent>());
    if ("key" in saving) return c.redirect(shown.link("", { done: "saved", row: saving.key }), 303);
    c.status(422);
    return c.render(<RowForm shown={shown} row={key} {...saving} />);
  })
  .on(["GET", "POST"], "/delete", async (c) => {
    const [shown, key] = [await editedTable(c), c.req.query("row") ?? ""];
    const seen = (await c.req.parseBody<Sent>()).seen;
    try {
      const question = await deleteRow(shown, key, seen);
      if (!question)
        return seen ? c.redirect(shown.link("", { done: "deleted" }), 303) : gone(c, shown);
      if (seen) c.status(409);
      return c.render(<DeleteQuestion shown={shown} row={key} of={question} isAgain={!!seen} />);
    } catch (error) {
      c.status(409);
      return c.render(<DeleteRefused shown={shown} row={key} reason={messageOf(error)} />);
    }
  });

async function editedTable(c: PageContext): Promise<ShownTable> {
  const shown = await shownTable(c);
  if (shown && isEditable(shown.table)) return shown;
  throw new FlingError("USAGE", `There is no table "${c.req.query("table")}" to edit.`, {
    next: "Views, virtual tables and internal tables are read-only here.",
  });
}

function gone(c: PageContext, shown: ShownTable) {
  c.status(404);
  return c.render(
    <Page title={shown.table.name}>
      <Card>
        <Empty icon="search" title="This row no longer exists">
          Go back to <a href={shown.link("")}>the table</a>.
        </Empty>
      </Card>
    </Page>,
  );
}
