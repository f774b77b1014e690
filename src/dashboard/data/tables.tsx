import type { PageContext } from "../context.js";
import { link } from "../links.js";
import { formatNumber } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Table } from "../ui/parts.js";
import type { Catalog, TableInfo } from "./catalog.js";

export function tablesPage(c: PageContext) {
  const catalog = c.env.catalogs.of(c.var.resource);
  const tables = catalog.tables();
  const own = tables.filter(({ isInternal }) => !isInternal);
  const internal = tables.filter(({ isInternal }) => isInternal);
  return c.render(
    <Page title="Tables" lead="What is in the local database.">
      <Live>
        <Card>{own.length > 0 ? <TableList catalog={catalog} tables={own} /> : <NoTables />}</Card>
        {internal.length > 0 && (
          <details id="internal" class="card">
            <summary>Internal tables ({internal.length})</summary>
            <TableList catalog={catalog} tables={internal} />
          </details>
        )}
      </Live>
    </Page>,
  );
}

export function TableList({ catalog, tables }: { catalog: Catalog; tables: TableInfo[] }) {
  return (
    <Table label="Tables" columns={["Name", ["Columns", "optional"], ["Rows", "number"]]}>
      {tables.map((table) => {
        const rows = catalog.rowCount(table);
        return (
          <tr>
            <td>
              <a class="cover name" href={link("/tables/rows", { table: table.name })}>
                {table.name}
              </a>
            </td>
            <td class="grow optional muted">{table.columns.map(({ name }) => name).join(", ")}</td>
            <td class="number">
              {table.isView && <Badge>view</Badge>}
              {rows !== undefined && formatNumber(rows)}
            </td>
          </tr>
        );
      })}
    </Table>
  );
}

export function NoTables() {
  return (
    <Empty icon="table" title="No tables yet" code="npx drizzle-kit generate">
      Describe a table in <code>schema/</code>, then generate its migration. It is applied as soon
      as it is written.
    </Empty>
  );
}
