// Random related schemas as plain data, their Drizzle tables, their rows, and changes to them.
import { sql } from "drizzle-orm";
import { check, index, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import fc from "fast-check";

const RULES = ["cascade", "set null", "set default", "restrict", "no action"];
const ROWS = [2, 3, 5, 8];

const table = fc.record({
  key: fc.constantFrom("integer", "autoincrement", "text"),
  links: fc.array(fc.record({ to: fc.nat(9), rule: fc.constantFrom(...RULES) }), { maxLength: 2 }),
  hasGenerated: fc.boolean(),
  isUnique: fc.boolean(),
  isIndexed: fc.boolean(),
});

const CHANGES = {
  notNull: (each) => Object.assign(each, { isNotNull: true }),
  default: (each) => Object.assign(each, { fallback: "other" }),
  addColumn: (each) => Object.assign(each, { hasAdded: true, fallback: "other" }),
  dropColumn: (each) => Object.assign(each, { lacksSpare: true, isNotNull: true }),
  check: (each) => Object.assign(each, { isChecked: true }),
  rule: (each) =>
    Object.assign(each, {
      links: each.links.map((link) => ({
        ...link,
        rule: RULES[(RULES.indexOf(link.rule) + 1) % 5],
      })),
    }),
  dropTable: (each) => Object.assign(each, { isDropped: true }),
};

export const scenario = fc
  .record({
    tables: fc.array(table, { minLength: 2, maxLength: 5 }),
    changes: fc.array(
      fc.record({ kind: fc.constantFrom(...Object.keys(CHANGES)), at: fc.nat(9) }),
      { minLength: 1, maxLength: 3 },
    ),
  })
  .map(({ tables, changes }) => {
    const before = tables.map((each, at) => ({
      ...each,
      name: `t${at}`,
      links: each.links.map((link) => ({ ...link, to: link.to % tables.length })),
    }));
    const after = structuredClone(before);
    for (const { kind, at } of changes) CHANGES[kind](after[at % after.length]);
    // drizzle-kit would stop to ask whether a column was renamed.
    for (const each of after) each.lacksSpare &&= !each.hasAdded;
    return { before, after };
  });

export function toDrizzle(specs) {
  const tables = {};
  for (const spec of specs.filter((each) => !each.isDropped)) {
    const keyType = ({ key }) => (key === "text" ? text() : integer());
    let label = text().default(spec.fallback ?? "none");
    if (spec.isNotNull) label = label.notNull();
    if (spec.isUnique) label = label.unique();
    const links = spec.links.map(({ to, rule }, at) => {
      const column = keyType(specs[to]);
      return [
        `link${at}`,
        specs[to].isDropped
          ? column
          : column.references(() => tables[`t${to}`].id, { onDelete: rule }),
      ];
    });
    const columns = {
      id: keyType(spec).primaryKey(
        spec.key === "autoincrement" ? { autoIncrement: true } : undefined,
      ),
      label,
      ...(!spec.lacksSpare && { spare: text() }),
      ...Object.fromEntries(links),
      ...(spec.hasGenerated && {
        loud: text().generatedAlwaysAs(sql`upper(label)`, { mode: "stored" }),
      }),
      ...(spec.hasAdded && { motto: text(), rank: integer().notNull().default(4) }),
    };
    tables[spec.name] = sqliteTable(spec.name, columns, (own) => [
      ...(spec.isIndexed ? [index(`${spec.name}_by_label`).on(own.label)] : []),
      ...(spec.isChecked ? [check(`${spec.name}_labelled`, sql`${own.label} <> ''`)] : []),
    ]);
  }
  return tables;
}

/** Rows that all refer to each other, with gaps in their rowids, then a trigger and a view for each table. */
export function seed(specs, survivors) {
  const rows = specs.flatMap(({ name, links }) => {
    const columns = ["id", "label", "spare", ...links.map((_, at) => `link${at}`)];
    const tuple = (id: number, at: number) =>
      `('${id}', 'label ${id}', 'spare', ${links.map((_, link) => `'${ROWS[(at + link + 1) % 4]}'`)})`.replace(
        ", )",
        ")",
      );
    return [
      `insert into ${name} (${columns}) values ${[99, ...ROWS].map(tuple)}`,
      `delete from ${name} where id = '99'`,
    ];
  });
  const watchers = survivors.flatMap(({ name }) => [
    ...["insert", "update", "delete"].map(
      (event) =>
        `create trigger ${name}_${event} before ${event} on ${name} begin insert into fired values ('${name}'); end`,
    ),
    `create view ${name}_labels as select label from ${name}`,
  ]);
  return ["pragma defer_foreign_keys = on", ...rows, "create table fired (name)", ...watchers].join(
    ";\n",
  );
}
