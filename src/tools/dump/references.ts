import { actionOf, foldName } from "../../core/sql/ddl.js";
import { type ForeignKey, readTableShape } from "../../core/sql/table-shape.js";
import { tokenize } from "../../core/sql/tokenize.js";

export interface Linked {
  readonly name: string;
  readonly keys: readonly Pick<ForeignKey, "parent" | "columns">[];
}

/** One table, or several that all lead to one another. Each has only its keys within the group. */
export type Group = readonly Linked[];

export function readLinks({ name, sql }: { name: string; sql: string }): Linked {
  const tokens = tokenize(sql);
  const action = actionOf(tokens);
  const keys = action.kind === "create" ? readTableShape(tokens, action.nameAt).foreignKeys : [];
  return { name, keys };
}

/** The tables in groups, each after the groups that it refers to. */
export function parentsFirst(tables: readonly Linked[]): Group[] {
  const nodes = new Map(tables.map((table) => [foldName(table.name), table]));
  const groups: Group[] = [];
  const open: string[] = [];
  const depthOf = new Map<string, number>();

  // Tarjan's search. It gives the least depth in `open` that a table leads back to.
  const visit = (table: string): number => {
    const node = nodes.get(table);
    const known = depthOf.get(table);
    if (!node || known !== undefined) return known ?? Number.POSITIVE_INFINITY;
    const depth = open.push(table) - 1;
    depthOf.set(table, depth);
    const least = Math.min(depth, ...node.keys.map(({ parent }) => visit(parent)));
    if (least < depth) return least;

    const members = open.splice(depth);
    for (const member of members) depthOf.set(member, Number.POSITIVE_INFINITY);
    groups.push(
      members
        .flatMap((member) => nodes.get(member) ?? [])
        .map(({ name, keys }) => ({
          name,
          keys: keys.filter(({ parent }) => members.includes(parent)),
        })),
    );
    return Number.POSITIVE_INFINITY;
  };
  for (const table of nodes.keys()) visit(table);
  return groups;
}

const AT_ONCE = "_fling_at_once";

/** Makes one statement of several, so that foreign keys are checked only after the last. */
export function atOnce(writes: readonly string[]): string[] {
  return [
    `DROP TABLE IF EXISTS ${AT_ONCE}`,
    `CREATE TABLE ${AT_ONCE} (unused)`,
    `CREATE TRIGGER ${AT_ONCE}_writes AFTER INSERT ON ${AT_ONCE} BEGIN ${writes.join("; ")}; END`,
    `INSERT INTO ${AT_ONCE} VALUES (NULL)`,
    `DROP TABLE ${AT_ONCE}`,
  ];
}
