// Builds queries from plain data, so that one generated script can run on any Drizzle database.
import {
  and,
  asc,
  count,
  desc,
  eq,
  gt,
  inArray,
  isNull,
  not,
  notInArray,
  or,
  sql,
} from "drizzle-orm";
import { alias } from "drizzle-orm/sqlite-core";
import { modeRow, modes, range, teams } from "../../portable/orm/schema.js";

export * as schema from "../../portable/orm/schema.js";

/** Plain Drizzle cannot carry the other columns through a relation. */
const NESTED = { id: true, flag: true, millis: true, json: true };

function condition(spec, table = modes) {
  if (spec.kind === "and" || spec.kind === "or") {
    return (spec.kind === "and" ? and : or)(...spec.parts.map((part) => condition(part, table)));
  }
  if (spec.kind === "not") return not(condition(spec.part, table));
  const column = table[spec.column];
  const value = (n: number) => modeRow(n)[spec.column];
  if (spec.kind === "null") return isNull(column);
  if (spec.kind === "eq" || spec.kind === "gt")
    return (spec.kind === "eq" ? eq : gt)(column, value(spec.from));
  const values = range(spec.count, 0).map((at) => value(spec.from + at * spec.step));
  return (spec.kind === "in" ? inArray : notInArray)(column, values);
}

export function build(orm, spec) {
  const where = spec.where && condition(spec.where);
  const fields = Object.fromEntries(spec.columns.map((name, at) => [`f${at}`, modes[name]]));
  if (spec.kind === "insert") {
    const rows = range(spec.count, spec.from).map((n) => ({
      ...modeRow(n),
      teamId: n % 4,
      [spec.columns[0]]: n % 7 ? modeRow(n)[spec.columns[0]] : undefined,
      id: n,
    }));
    const insert = orm.insert(modes).values(rows);
    const set = { int: sql`excluded.id + ${spec.count}` };
    return (
      spec.flag
        ? insert.onConflictDoNothing()
        : insert.onConflictDoUpdate({ target: modes.id, set, setWhere: where })
    ).returning(fields);
  }
  if (spec.kind === "update")
    return orm
      .update(modes)
      .set({ text: `set ${spec.from}`, flag: spec.flag })
      .where(where)
      .returning({ id: modes.id });
  if (spec.kind === "delete")
    return orm
      .delete(modes)
      .where(and(where, gt(modes.id, 150)))
      .returning({ id: modes.id });
  if (spec.kind === "group")
    return orm
      .select({ team: modes.teamId, n: count() })
      .from(modes)
      .where(where)
      .groupBy(modes.teamId)
      .orderBy(modes.teamId);
  if (spec.kind === "related") {
    const related = {
      columns: NESTED,
      where: (table) => condition(spec.where, table),
      orderBy: desc(modes.id),
      limit: spec.count,
    };
    return orm.query.teams[spec.flag ? "findFirst" : "findMany"]({
      where: gt(teams.id, spec.from % 4),
      orderBy: teams.id,
      with: { modes: related },
    });
  }
  const other = alias(modes, "other");
  const inner = orm.select({ id: modes.id }).from(modes).where(where).as("inner");
  return orm
    .select({ ...fields, team: teams, otherId: other.id, otherText: other.text })
    .from(modes)
    .innerJoin(inner, eq(inner.id, modes.id))
    .leftJoin(teams, eq(teams.id, modes.teamId))
    .leftJoin(other, eq(other.id, sql`${modes.id} + ${spec.from}`))
    .orderBy((spec.flag ? asc : desc)(modes.id))
    .limit(spec.count);
}

/** Runs each group alone, as a batch or in a transaction. `plain` runs everything one by one. */
export async function play(orm, groups, plain = false) {
  const answers = [];
  for (const { how, specs } of groups) {
    const isRead = (spec) => ["select", "group", "related"].includes(spec.kind);
    if (how === "batch" && !plain)
      answers.push(...(await orm.batch(specs.map((spec) => build(orm, spec)))));
    else {
      for (const spec of specs) {
        const guarded = how === "transaction" && !plain && isRead(spec);
        // Twice, so that the guards run too.
        answers.push(
          await (guarded
            ? orm.transaction((tx) => build(tx, spec).then(() => build(tx, spec)))
            : build(orm, spec)),
        );
      }
    }
  }
  const specs = groups.flatMap((group) => group.specs);
  return answers.map((answer, at) => {
    // SQL promises no order for the rows that an update or a delete returns.
    if (["update", "delete"].includes(specs[at].kind)) answer.sort((a, b) => a.id - b.id);
    return JSON.stringify(answer ?? "nothing", (_key, value) =>
      typeof value === "bigint" ? `${value}n` : value,
    );
  });
}
