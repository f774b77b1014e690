// The ways in which people rebuild a table by hand, over random trees of tables.
import fc from "fast-check";

const RULES = ["cascade", "cascade", "cascade", "set null", "restrict", "no action"];
const IDS = [2, 3, 5];

const child = fc.record({
  parents: fc.array(fc.record({ to: fc.nat(9), rule: fc.constantFrom(...RULES) }), {
    minLength: 1,
    maxLength: 2,
  }),
  key: fc.constantFrom("integer primary key", "text primary key", "integer unique"),
  isForgotten: fc.constantFrom(false, false, false, true),
});

export const handWritten = fc
  .record({
    children: fc.array(child, { minLength: 1, maxLength: 4 }),
    opening: fc.constantFrom(
      "pragma defer_foreign_keys = on",
      "pragma foreign_keys = off; pragma defer_foreign_keys = on",
    ),
    swap: fc.constantFrom("rename", "recreate", "empty first"),
    save: fc.constantFrom("none", "select", "select", "insert", "delete", "drop"),
    verb: fc.constantFrom("insert", "insert", "insert or ignore", "insert or replace"),
    trigger: fc.constantFrom("same", "other", "same, dropped first"),
    source: fc.constantFrom("#", "#", "(#)", "(select 1), #", "main.#"),
  })
  .map(toScripts);

function toScripts({ children, opening, swap, save, verb, trigger, source }) {
  const tables = children.map((each, at) => {
    const links = each.parents.map(
      ({ to, rule }, link) => `link${link} references t${to % (at + 1)} (id) on delete ${rule}`,
    );
    const name = `t${at + 1}`;
    const columns = ["id", "label", ...links.map((_, link) => `link${link}`)];
    return {
      ...each,
      name,
      columns,
      create: `create table ${name} (id ${each.key}, label, ${links})`,
    };
  });
  const watch = (name: string, table: string, event: string) =>
    `create trigger ${name} after ${event} on ${table} begin insert into fired values ('${name}'); end`;
  const rows = ({ name, columns }) =>
    `insert into ${name} values ${IDS.map((id) => `(${columns.map(() => id)})`)}`;
  const watchChild = ({ name }) => watch(`${name}_added`, name, "insert");

  const from = (name: string) => `from ${source.replace("#", name)}`;

  const saved = save === "none" ? [] : tables.filter(({ isForgotten }) => !isForgotten);
  const copyAside = ({ name, columns }) =>
    save === "insert"
      ? [
          `create table saved_${name} (${columns})`,
          `insert into saved_${name} select ${columns} ${from(name)}`,
        ]
      : [`create table saved_${name} as select ${name}.* ${from(name)}`];
  const clear = ({ name }) =>
    ({ delete: [`delete from ${name}`], drop: [`drop table ${name}`] })[save] ?? [];
  const putBack = (table) => [
    `${verb} into ${table.name} ${save === "insert" ? `(${table.columns})` : ""} select saved_${table.name}.* ${from(`saved_${table.name}`)}`,
    `drop table saved_${table.name}`,
  ];

  const stricter = "(id integer primary key, label not null)";
  const copy = [`create table next ${stricter}`, "insert into next select * from t0"];
  const rename = ["drop table t0", "alter table next rename to t0"];
  const swaps = {
    rename: [...copy, ...rename],
    "empty first": [...copy, "delete from t0", ...rename],
    recreate: [
      ...copy,
      "drop table t0",
      `create table t0 ${stricter}`,
      "insert into t0 select * from next",
      "drop table next",
    ],
  };
  const root = { name: "t0", columns: ["id", "label"] };
  return {
    tables: [root, ...tables].map(({ name }) => name),
    setUp: [
      "create table t0 (id integer primary key, label)",
      ...tables.map(({ create }) => create),
      ...[root, ...tables].map(rows),
      "create table fired (name)",
      watch("same", "t0", "update"),
      ...tables.map(watchChild),
    ].join(";\n"),
    change: [
      opening,
      ...saved.flatMap(copyAside),
      ...saved.toReversed().flatMap(clear),
      ...swaps[swap],
      "update t0 set label = label",
      ...(trigger.includes("dropped") ? ["drop trigger if exists same"] : []),
      watch(trigger.split(",")[0], "t0", "update"),
      ...(save === "drop" ? saved.flatMap((table) => [table.create, watchChild(table)]) : []),
      ...saved.flatMap(putBack),
      "pragma defer_foreign_keys = off",
    ].join(";\n"),
  };
}
