import type { PageContext } from "../context.js";
import { link } from "../links.js";
import { clip } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Card, Live, Scroller } from "../ui/parts.js";
import type { TableInfo } from "./catalog.js";
import { BOX, type Box, layOut, rowMiddle } from "./diagram-layout.js";
import { NoTables } from "./tables.js";

const PADDING = 12;

export function diagramPage(c: PageContext) {
  const tables = c.env.catalogs
    .of(c.var.resource)
    .tables()
    .filter(({ isInternal, isView }) => !isInternal && !isView);
  return c.render(
    <Page title="Diagram" lead="Each arrow is a foreign key. Primary keys are in bold.">
      <Live>
        <Card>{tables.length > 0 ? <Diagram tables={tables} /> : <NoTables />}</Card>
      </Live>
    </Page>,
  );
}

function Diagram({ tables }: { tables: TableInfo[] }) {
  const { boxes, edges, top, width, height } = layOut(tables);
  return (
    <Scroller label="Diagram">
      <div class="canvas">
        <svg
          class="diagram"
          width={width}
          height={height}
          viewBox={`0 ${top} ${width} ${height}`}
          aria-label="Tables and foreign keys"
        >
          <marker
            id="arrow"
            refX="7"
            refY="4"
            markerWidth="8"
            markerHeight="8"
            orient="auto"
            markerUnits="userSpaceOnUse"
          >
            <path d="M0 0l8 4-8 4z" />
          </marker>
          {edges.map(({ label, path }) => (
            <path class="edge" d={path} marker-end="url(#arrow)">
              <title>{label}</title>
            </path>
          ))}
          {boxes.map((box) => (
            <TableBox {...box} />
          ))}
        </svg>
      </div>
    </Scroller>
  );
}

function TableBox({ table, x, y, height }: Box) {
  return (
    <a href={link("/tables/rows", { table: table.name })} aria-label={table.name}>
      <g transform={`translate(${x} ${y})`}>
        <rect width={BOX.width} height={height} rx="8" />
        <line x2={BOX.width} y1={BOX.head} y2={BOX.head} />
        <text class="title" x={PADDING} y={BOX.head / 2}>
          {clip(table.name, 24)}
        </text>
        {table.columns.map(({ name, type, keyOrder }, at) => (
          <>
            <text class={keyOrder > 0 ? "key" : undefined} x={PADDING} y={rowMiddle(at)}>
              {clip(name, 17)}
            </text>
            <text class="type" x={BOX.width - PADDING} y={rowMiddle(at)}>
              {clip(type, 8)}
            </text>
          </>
        ))}
      </g>
    </a>
  );
}
