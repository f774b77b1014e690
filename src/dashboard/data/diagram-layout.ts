import { Graph, layout } from "@dagrejs/dagre";
import type { TableInfo } from "./catalog.js";

export const BOX = { width: 220, head: 36, row: 24, foot: 8 };
const GAP = { x: 90, y: 28 };
const MARGIN = 48;
const UNRELATED_PER_ROW = 3;

interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Box extends Point {
  readonly table: TableInfo;
  readonly height: number;
}

/** A foreign key, as a line from its last column to the one that this refers to. */
export interface Edge {
  readonly label: string;
  readonly path: string;
}

/** Puts each table to the right of those it refers to, and leads each line between the tables. */
export function layOut(tables: readonly TableInfo[]) {
  // By position, since the graph keeps its nodes in a plain object and a table may have any name.
  const ids = new Map(tables.map(({ name }, at) => [name, String(at)]));
  const keys = tables.flatMap(({ name, foreignKeys }, child) =>
    foreignKeys.flatMap((key) => {
      const parent = ids.get(key.parent);
      const label = `${nameOf(name, key.columns)} refers to ${nameOf(key.parent, key.targets)}`;
      return parent ? [{ ...key, child: String(child), parent, label }] : [];
    }),
  );

  const graph = new Graph().setDefaultEdgeLabel(() => ({}));
  graph.setGraph({
    rankdir: "LR",
    ranksep: GAP.x,
    nodesep: GAP.y,
    marginx: MARGIN,
    marginy: GAP.y,
  });
  for (const [at, { columns }] of tables.entries()) {
    const height = BOX.head + columns.length * BOX.row + BOX.foot;
    graph.setNode(String(at), { width: BOX.width, height });
  }
  for (const { parent, child } of keys) if (parent !== child) graph.setEdge(parent, child);
  // Edges that are not drawn put the unrelated tables in rows, rather than in one tall column.
  const unrelated = [...ids.values()].filter((id) => graph.nodeEdges(id)?.length === 0);
  for (const [at, id] of unrelated.entries())
    if (at % UNRELATED_PER_ROW > 0) graph.setEdge(unrelated[at - 1] as string, id);
  layout(graph);

  const boxOf = (id: string): Box => {
    const { x, y, height } = graph.node(id);
    return {
      table: tables[Number(id)] as TableInfo,
      x: x - BOX.width / 2,
      y: y - height / 2,
      height,
    };
  };
  const routeOf = ({ parent, child }: { parent: string; child: string }): Point[] =>
    graph.edge(parent, child)?.points.slice(1, -1) ?? [];
  const boxes = [...ids.values()].map(boxOf);
  const edges = keys.map(({ child, parent, columns, targets, label }): Edge => {
    const [from, to] = [boxOf(child), boxOf(parent)];
    // Between its ends, a route has a point in each gap and each column of tables, in turn.
    const crossings = routeOf({ parent, child })
      .filter((_, at) => at % 2 === 1)
      .reverse();
    const path = pathThrough([
      endAt(from, columns),
      ...crossings.map(({ x, y }) => ({ x: x - BOX.width / 2, y })),
      endAt(to, targets),
    ]);
    return { label, path };
  });
  // The graph's own size leaves out the lines that pass above or below every table.
  const { width, height } = graph.graph() as { width: number; height: number };
  const ys = keys.flatMap((key) => routeOf(key).map(({ y }) => y));
  const top = ys.reduce((least, y) => Math.min(least, y - GAP.y), 0);
  const bottom = ys.reduce((most, y) => Math.max(most, y + GAP.y), height);
  return { boxes, edges, top, width, height: bottom - top };
}

function nameOf(table: string, columns: readonly string[]): string {
  return columns.length === 1 ? `${table}.${columns[0]}` : `${table} (${columns.join(", ")})`;
}

function endAt({ table, x, y }: Box, columns: readonly string[]): Point {
  return { x, y: y + rowMiddle(table.columns.findIndex(({ name }) => name === columns.at(-1))) };
}

/** The middle of a column's row, from the top of its box. */
export function rowMiddle(index: number): number {
  return BOX.head + BOX.foot / 2 + (index + 0.5) * BOX.row;
}

/** Each point is on the left edge of a column of tables. The line curves only between columns. */
function pathThrough(points: readonly Point[]): string {
  const steps = points.slice(1).map((to, at) => {
    const from = points[at] as Point;
    // Which side of each column the line meets: -1 is the left, 1 the right.
    const [leaves, enters] = [to.x > from.x ? 1 : -1, to.x < from.x ? 1 : -1];
    const x1 = from.x + (leaves > 0 ? BOX.width : 0);
    const x2 = to.x + (enters > 0 ? BOX.width : 0);
    const bend = GAP.x / 2;
    return `${x1} ${from.y}C${x1 + leaves * bend} ${from.y} ${x2 + enters * bend} ${to.y} ${x2} ${to.y}`;
  });
  return `M${steps.join("L")}`;
}
