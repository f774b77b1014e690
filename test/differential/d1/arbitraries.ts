import fc from "fast-check";
import type { Call, Sql } from "./play.js";

export const SCHEMA = `
  create table p (id integer primary key, t text unique, i integer check (i is not 13), r real, x);
  create table c (id integer primary key autoincrement, p references p on delete cascade, t text not null default '');
  create table log (what);
  create trigger noted after update on p begin insert into log values (old.id); end;
  insert into p (t, i, r, x) values ('a', 1, 0.5, x'01'), ('b', 2, 1.5, null), ('c', 3, null, 'x');
  insert into c (p) values (1), (1), (2)`;

const value = fc.oneof(
  fc.integer({ min: -2, max: 14 }),
  fc.integer({ min: -40, max: 40 }).map((quarters) => quarters / 4),
  fc.constantFrom(
    null,
    true,
    false,
    "a",
    "b",
    "3",
    "%",
    "%".repeat(51),
    [7, 200],
    { make: "bytes" },
    { make: "nan" },
  ),
  fc.string({ unit: "grapheme", maxLength: 4 }),
);

const expression = fc.letrec<{ any: string; leaf: string }>((tie) => ({
  leaf: fc.oneof(
    {
      weight: 20,
      arbitrary: fc.constantFrom(
        "?",
        "?",
        "?1",
        "?2",
        "id",
        "t",
        "p.t",
        "i",
        "r",
        '"i"',
        "1",
        "2.5",
        "'a'",
        "'?'",
        "null",
      ),
    },
    {
      weight: 1,
      arbitrary: fc.constantFrom("nope", '"nope"', "p.nope", "power(2, 2)", ":name", "x'0g'"),
    },
  ),
  any: fc.oneof(
    { maxDepth: 3, depthSize: "small" },
    tie("leaf"),
    fc
      .tuple(
        tie("any"),
        fc.constantFrom("+", "-", "*", "||", "=", "<", "is", "and", "or"),
        tie("any"),
      )
      .map((parts) => `(${parts.join(" ")})`),
    // Always on text: LIKE on a blob is one of the documented differences.
    fc
      .tuple(
        fc.constantFrom("lower(t)", "'a'"),
        fc.constantFrom("like", "not glob"),
        fc.constantFrom("'a%'", "lower(t)", "'' || ?"),
      )
      .map((parts) => `(${parts.join(" ")})`),
    fc
      .tuple(fc.constantFrom("abs", "typeof", "length", "hex", "upper"), tie("any"))
      .map(([name, inner]) => `${name}(${inner})`),
    fc.tuple(tie("any"), tie("any")).map(([test, then]) => `case when ${test} then ${then} end`),
  ),
})).any;

const text = fc.oneof(
  fc.tuple(expression, expression).map(([a, b]) => `select ${a}, x from p where ${b} order by id`),
  expression.map(
    (a) =>
      `select p.id, c.id, ${a.replace(/(?<![.\w"])(id|t)\b/g, "p.$1")} from p join c on c.p = p.id order by c.id`,
  ),
  fc
    .tuple(fc.constantFrom("t", "i", "r", "x"), expression, expression)
    .map(([column, a, b]) => `update p set ${column} = ${a} where ${b}`),
  expression.map((a) => `delete from p where id > 1 and ${a} returning id`),
  fc.constantFrom(
    "insert into p (t, i, r, x) values (?, ?, ?, ?) returning *",
    "insert or replace into p (id, t) values (?, ?)",
    "insert into p (t) values (?) on conflict (t) do update set i = i + 1",
    "insert into c (p, t) values (?, ?)",
    "select * from c",
    "insert into log values (0); select count(*) from log",
  ),
);

/** Drops a word now and then, which makes syntax errors at every kind of position. */
const damaged = fc
  .tuple(text, fc.nat(300))
  .map(([sql, at]) => sql.split(" ").toSpliced(at, 1).join(" "));

const statement: fc.Arbitrary<Sql> = fc
  .tuple(damaged, fc.array(value, { minLength: 12, maxLength: 12 }), fc.nat(30))
  .map(([sql, values, luck]) => [
    sql,
    ...values.slice(0, countPlaceholders(sql) + (luck === 7 ? 1 : 0)),
  ]);

function countPlaceholders(sql: string) {
  const found = sql.replaceAll("'?'", "").match(/\?\d*|:name/g) ?? [];
  return found.reduce((count, mark, at) => {
    if (mark === ":name") return found.indexOf(mark) === at ? count + 1 : count;
    return mark === "?" ? count + 1 : Math.max(count, Number(mark.slice(1)));
  }, 0);
}

export const call: fc.Arbitrary<Call> = fc.oneof(
  statement,
  statement.map((run) => ({ run })),
  fc.record({ first: statement, column: fc.constantFrom(undefined, "x", "id") }),
  fc.record({ raw: statement, columnNames: fc.boolean() }),
  fc.array(statement, { minLength: 1, maxLength: 3 }).map((batch) => ({ batch })),
);
