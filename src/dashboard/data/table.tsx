import { quoteName } from "../../core/sql/quote.js";
import type { PageContext } from "../context.js";
import { link, type Query } from "../links.js";
import { count, formatNumber } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
import { Page } from "../ui/page.js";
import { Card, Empty, Pager, Scroller, Search, Select } from "../ui/parts.js";
import { KeepPicked } from "../ui/picker.js";
import { Sql } from "../ui/sql.js";
import type { Column, TableInfo } from "./catalog.js";
import { type Cell, CellView } from "./cell.js";
import { OPERATORS, PAGE_ROWS, type RowsRequest, readRows } from "./rows.js";

/** The address of this page, with some of its query changed. */
type Relink = (changes: Query) => string;

export function tablePage(c: PageContext) {
  const catalog = c.env.catalogs.of(c.var.resource);
  const query = c.req.query();
  const table = catalog.tables().find(({ name }) => name === query.table);
  if (!table) return c.notFound();

  const request = parseRequest(table, query);
  const { page, filter } = request;
  const { rows, hasMore } = readRows(catalog.connection, table, request);
  const all = catalog.rowCount(table);
  const total = filter ? undefined : all;
  const relink: Relink = (changes) => link("/tables/rows", { ...query, page: "", ...changes });
  const skipped = (page - 1) * PAGE_ROWS;
  const range = `${formatNumber(skipped + 1)}–${formatNumber(skipped + rows.length)}`;
  const inConsole = link("/sql", { sql: `select * from ${quoteName(table.name)} limit 100` });

  return c.render(
    <Page
      title={table.name}
      lead={`${all === undefined ? "A view" : count(all, "row")}, ${count(table.columns.length, "column")}`}
      actions={
        <a class="button" href={inConsole}>
          <Icon name="prompt" /> Query
        </a>
      }
    >
      <FilterForm table={table} request={request} relink={relink} />
      <Card>
        <Scroller label="Rows">
          <table class="grid">
            <thead>
              <tr>
                {table.columns.map((column) => (
                  <ColumnHeading column={column} request={request} relink={relink} />
                ))}
              </tr>
            </thead>
            <tbody>
              {rows.map((cells) => (
                <Row columns={table.columns} cells={cells} />
              ))}
            </tbody>
          </table>
        </Scroller>
        {rows.length > 0 ? (
          <Pager
            summary={total === undefined ? range : `${range} of ${formatNumber(total)}`}
            pages={{
              First: page > 1 && relink({}),
              Previous: page > 1 && relink({ page: page - 1 }),
              Next: hasMore && relink({ page: page + 1 }),
              Last: hasMore && !!total && relink({ page: Math.ceil(total / PAGE_ROWS) }),
            }}
          />
        ) : filter || page > 1 ? (
          <Empty icon="search" title="No rows match">
            Change the filter, or <a href={link("/tables/rows", { table: table.name })}>see all</a>.
          </Empty>
        ) : (
          <Empty icon="table" title="No rows yet">
            Add some through the app, or in the <a href={link("/sql")}>SQL console</a>.
          </Empty>
        )}
      </Card>
      <details class="card">
        <summary>Definition</summary>
        <Sql text={catalog.definition(table.name)} />
      </details>
    </Page>,
  );
}

/** Whatever does not fit the table, such as a column that has been dropped since, is left out. */
function parseRequest(table: TableInfo, query: Partial<Record<string, string>>): RowsRequest {
  const { page = "", order, op: operator = "contains", value = "" } = query;
  const known = (name?: string) => table.columns.find((column) => column.name === name)?.name;
  const filters = Object.hasOwn(OPERATORS, operator) && (value !== "" || operator !== "contains");
  return {
    page: /^[1-9]\d{0,9}$/.test(page) ? Number(page) : 1,
    sort: known(query.sort),
    isDescending: order === "desc",
    filter: filters ? { column: known(query.column), operator, value } : undefined,
  };
}

function FilterForm(props: { table: TableInfo; request: RowsRequest; relink: Relink }) {
  const { name, columns } = props.table;
  const { filter, sort, isDescending } = props.request;
  const options = (names: string[]) => names.map((each): [string, string] => [each, each]);
  return (
    <form class="toolbar">
      <KeepPicked />
      <input type="hidden" name="table" value={name} />
      {sort && <input type="hidden" name="sort" value={sort} />}
      {isDescending && <input type="hidden" name="order" value="desc" />}
      <Select
        name="column"
        label="Column"
        value={filter?.column}
        options={[["", "Any column"], ...options(columns.map((column) => column.name))]}
      />
      <Select
        name="op"
        label="Condition"
        value={filter?.operator}
        options={options(Object.keys(OPERATORS))}
      />
      <Search name="value" label="Value" value={filter?.value} />
      <button type="submit">Filter</button>
      {filter && <a href={props.relink({ column: "", op: "", value: "" })}>Clear</a>}
    </form>
  );
}

function ColumnHeading(props: { column: Column; request: RowsRequest; relink: Relink }) {
  const { name, type, keyOrder } = props.column;
  const { sort, isDescending } = props.request;
  const sorted = sort !== name ? undefined : isDescending ? "descending" : "ascending";
  return (
    <th aria-sort={sorted}>
      <a href={props.relink({ sort: name, order: sorted === "ascending" ? "desc" : "" })}>{name}</a>
      <small>{[type || "any", keyOrder > 0 && "key"].filter(Boolean).join(" · ")}</small>
    </th>
  );
}

function Row({ columns, cells }: { columns: readonly Column[]; cells: Cell[] }) {
  return (
    <tr>
      {cells.map((cell, at) => {
        const [parent] = columns[at]?.references ?? [];
        const leadsOn = parent?.column && (cell.kind === "number" || cell.kind === "text");
        const match = { table: parent?.table, column: parent?.column ?? "", op: "=" };
        const href = leadsOn ? link("/tables/rows", { ...match, value: cell.text }) : undefined;
        return <CellView cell={cell} column={columns[at]?.name ?? ""} href={href} />;
      })}
    </tr>
  );
}
