import { foldName } from "../../core/sql/ddl.js";
import type { TableInfo } from "./catalog.js";

export const BOX = { width: 220, head: 36, row: 24, foot: 8 };
const GAP = { x: 90, y: 28 };
const MARGIN = 48;
const FEWEST_LANES = 3;

export interface Box {
  readonly table: TableInfo;
  readonly x: number;
  readonly y: number;
  readonly height: number;
}

/** A foreign key, as a curve from the child's column to the parent's. */
export interface Edge {
  readonly label: string;
  readonly path: string;
}

/** Puts each table in a lane to the right of those it refers to. Unrelated ones fill the gaps. */
export function layOut(tables: readonly TableInfo[]) {
  const depths = depthsOf(tables);
  const referred = new Set(tables.flatMap(parentsOf));
  const isRelated = (table: TableInfo) => referred.has(table.name) || parentsOf(table).length > 0;
  const lanes = Math.max(FEWEST_LANES, ...[...depths.values()].map((depth) => depth + 1));
  const bottoms = new Array<number>(lanes).fill(MARGIN / 2);
  const boxes = new Map<string, Box>();

  const place = (table: TableInfo, lane: number): void => {
    const y = bottoms[lane] ?? 0;
    const height = BOX.head + table.columns.length * BOX.row + BOX.foot;
    boxes.set(table.name, { table, x: MARGIN + lane * (BOX.width + GAP.x), y, height });
    bottoms[lane] = y + height + GAP.y;
  };
  // Near its parents, so that few lines cross.
  const pull = (table: TableInfo): number => {
    const heights = parentsOf(table).map((name) => boxes.get(name)?.y ?? 0);
    return heights.reduce((sum, y) => sum + y, 0) / (heights.length || 1);
  };
  for (let lane = 0; lane < lanes; lane++) {
    const members = tables.filter((table) => isRelated(table) && depths.get(table.name) === lane);
    for (const table of members.sort((a, b) => pull(a) - pull(b))) place(table, lane);
  }
  // Below the related ones in every lane that a line may cross.
  const crossed = Math.max(...depths.values());
  bottoms.fill(Math.max(...bottoms), 1, crossed);
  for (const table of tables.filter((each) => !isRelated(each))) {
    place(table, bottoms.indexOf(Math.min(...bottoms)));
  }

  const placed = [...boxes.values()];
  return {
    boxes: placed,
    edges: placed.flatMap((box) => edgesFrom(box, boxes)),
    width: Math.max(...placed.map(({ x }) => x)) + BOX.width + MARGIN,
    height: Math.max(...bottoms),
  };
}

/** The middle of a column's row, from the top of its box. */
export function rowMiddle(index: number): number {
  return BOX.head + BOX.foot / 2 + (index + 0.5) * BOX.row;
}

function parentsOf({ columns }: TableInfo): string[] {
  return columns.flatMap(({ references }) => references.map(({ table }) => table));
}

function depthsOf(tables: readonly TableInfo[]): Map<string, number> {
  const byName = new Map(tables.map((table) => [table.name, table]));
  const depths = new Map<string, number>();
  const visit = (name: string): number => {
    const table = byName.get(name);
    if (table && !depths.has(name)) {
      // A cycle that comes back here adds no depth.
      depths.set(name, -1);
      depths.set(name, Math.max(-1, ...parentsOf(table).map(visit)) + 1);
    }
    return depths.get(name) ?? -1;
  };
  for (const { name } of tables) visit(name);
  return depths;
}

function edgesFrom(child: Box, boxes: Map<string, Box>): Edge[] {
  return child.table.columns.flatMap(({ name, references }, at) =>
    references.flatMap(({ table, column }) => {
      const parent = boxes.get(table);
      if (!parent) return [];
      const wanted = foldName(column ?? "");
      const target = parent.table.columns.findIndex((each) => foldName(each.name) === wanted);
      // Which side of each box the line meets: -1 is the left, 1 the right.
      const from = parent.x > child.x ? 1 : -1;
      const to = parent.x < child.x ? 1 : -1;
      const [x1, y1] = [child.x + (from > 0 ? BOX.width : 0), child.y + rowMiddle(at)];
      const [x2, y2] = [parent.x + (to > 0 ? BOX.width : 0), parent.y + rowMiddle(target)];
      const bend = GAP.x / 2;
      return {
        label: `${child.table.name}.${name} refers to ${table}.${column}`,
        path: `M${x1} ${y1}C${x1 + from * bend} ${y1} ${x2 + to * bend} ${y2} ${x2} ${y2}`,
      };
    }),
  );
}
