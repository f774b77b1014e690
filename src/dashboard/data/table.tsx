import { quoteName } from "../../core/sql/quote.js";
import type { PageContext } from "../context.js";
import { link, type Query } from "../links.js";
import { count, formatNumber } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
import { Page } from "../ui/page.js";
import { Card, Empty, Notice, Pager, Scroller, Search, Select } from "../ui/parts.js";
import { KeepPicked } from "../ui/picker.js";
import { Sql } from "../ui/sql.js";
import type { Catalog, Column, TableInfo } from "./catalog.js";
import { CellView } from "./cell.js";
import { filterProblem, OPERATORS } from "./filter.js";
import { type ListedRow, PAGE_ROWS, type RowsRequest, readRows } from "./rows.js";
import { isEditable, type ShownTable, shownTable } from "./shown-table.js";

/** The address of this page, with some of its query changed. */
type Relink = (changes: Query) => string;

export async function tablePage(c: PageContext) {
  const shown = await shownTable(c);
  if (!shown) return c.notFound();
  const { catalog, table } = shown;
  const query = c.req.query();

  const request = parseRequest(catalog, table, query);
  const { page, filter, referrer } = request;
  const problem = filter && filterProblem(table, filter);
  const { rows, hasMore } = problem
    ? { rows: [], hasMore: false }
    : readRows(catalog.connection, table, request);
  const all = catalog.rowCount(table);
  const total = filter || referrer ? undefined : all;
  const relink: Relink = (changes) => shown.link("", { page: "", ...changes });
  const seeAll = link("/tables/rows", { table: table.name });
  const skipped = (page - 1) * PAGE_ROWS;
  const range = `${formatNumber(skipped + 1)}–${formatNumber(skipped + rows.length)}`;
  const inConsole = link("/sql", { sql: `select * from ${quoteName(table.name)} limit 100` });

  return c.render(
    <Page
      title={table.name}
      lead={`${all === undefined ? "A view" : count(all, "row")}, ${count(table.columns.length, "column")}`}
      actions={
        <div class="toolbar">
          <a class="button" href={inConsole}>
            <Icon name="prompt" /> Query
          </a>
          {isEditable(table) && (
            <a class="button primary" href={shown.link("/edit")}>
              <Icon name="plus" /> Add row
            </a>
          )}
        </div>
      }
    >
      {query.done === "deleted" && <Notice tone="good">The row was deleted.</Notice>}
      {query.done === "saved" && (
        <Notice tone="good">
          The row was saved. <a href={shown.link("/edit", { row: query.row })}>Open it</a>
        </Notice>
      )}
      {referrer && (
        <Notice tone="info">
          What a row of {referrer.table.name} refers to. <a href={seeAll}>See all</a>
        </Notice>
      )}
      <FilterForm table={table} request={request} relink={relink} />
      <Card>
        <Scroller label="Rows">
          <table class="grid">
            <thead>
              <tr>
                {isEditable(table) && <th class="edit" aria-label="Edit" />}
                {table.columns.map((column) => (
                  <ColumnHeading column={column} request={request} relink={relink} />
                ))}
              </tr>
            </thead>
            <tbody>
              {rows.map((row, at) => (
                <Row shown={shown} row={row} place={skipped + at + 1} savedKey={query.row} />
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
        ) : filter || referrer || page > 1 ? (
          <Empty icon="search" title="No rows match">
            {problem} Change the filter, or <a href={seeAll}>see all</a>.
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
function parseRequest(
  catalog: Catalog,
  table: TableInfo,
  query: Partial<Record<string, string>>,
): RowsRequest {
  const { page = "", order, op: operator = "contains", value = "" } = query;
  const known = (name?: string) => table.columns.find((column) => column.name === name)?.name;
  const filters = Object.hasOwn(OPERATORS, operator) && (value !== "" || operator !== "contains");
  const child = query.of ? catalog.tables().find(({ name }) => name === query.child) : undefined;
  const key = child?.foreignKeys.find(
    ({ id, parent }) => String(id) === query.key && parent === table.name,
  );
  return {
    referrer: child && key && { table: child, key, row: query.of ?? "" },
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

function Row(props: { shown: ShownTable; row: ListedRow; place: number; savedKey?: string }) {
  const { shown, row, place, savedKey } = props;
  const { table } = shown;
  const isSaved = row.key === savedKey;
  return (
    <tr class={isSaved ? "saved" : undefined}>
      {isEditable(table) && (
        <th class="edit">
          <a
            class="button quiet"
            href={shown.link("/edit", { row: row.key })}
            aria-label={`Edit row ${place}`}
            autofocus={isSaved}
          >
            <Icon name="pencil" />
          </a>
        </th>
      )}
      {row.cells.map((cell, at) => {
        const { name, mode } = table.columns[at] as Column;
        return <CellView cell={cell} column={name} mode={mode} href={parentOf(table, row, name)} />;
      })}
    </tr>
  );
}

/** The link names the child's row and not its values, which may be of any number, type and length. */
function parentOf(table: TableInfo, row: ListedRow, column: string): string | undefined {
  const isSet = (name: string) =>
    row.cells[table.columns.findIndex((each) => each.name === name)]?.kind !== "null";
  const [key] = table.foreignKeys
    .filter(({ columns, targets }) => columns.includes(column) && targets.length === columns.length)
    .filter(({ columns }) => columns.every(isSet))
    .sort((a, b) => a.columns.length - b.columns.length);
  if (!key || table.identity.length === 0) return undefined;
  return link("/tables/rows", { table: key.parent, child: table.name, key: key.id, of: row.key });
}
