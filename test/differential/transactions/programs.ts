import fc from "fast-check";

const id = fc.oneof(fc.integer({ min: 1, max: 6 }), fc.constant("last"));
const name = fc.constantFrom("a", "B", "d", "e", "f", "g'é", null);
const body = fc.constantFrom("", "text", 0.1 + 0.2, 7, null, "😀;,");
const amount = fc.integer({ min: -4, max: 4 });

const statement = (sql: string | fc.Arbitrary<string>, ...values: fc.Arbitrary<unknown>[]) =>
  fc.record({ sql: typeof sql === "string" ? fc.constant(sql) : sql, values: fc.tuple(...values) });

const returning = (write: string, ...lists: string[]) =>
  fc.constantFrom(write, ...["*", ...lists].map((list) => `${write} returning ${list}`));
const PERSON = ["id", "name as who, score / 3", "name = 'A', posts"];
const POST = [
  "id, size",
  "person",
  "typeof(body), (select name from person where id = post.person)",
];
const STOCK = ["amount", "item * 2, shelf"];

const anyStatement = fc.oneof(
  statement(returning("insert into person (name) values (?)", ...PERSON), name),
  statement(
    returning("insert into person (name, score) values (?, 1), (?, ?)", ...PERSON),
    name,
    name,
    amount,
  ),
  statement(
    returning(
      "insert into person (name) values (?) on conflict do update set score = score + ?",
      ...PERSON,
    ),
    name,
    amount,
  ),
  statement(returning("insert or ignore into person (name) values (?)", ...PERSON), name),
  statement(returning("update person set score = score + ? where id >= ?", ...PERSON), amount, id),
  statement(returning("delete from person where id = ?", ...PERSON), id),
  statement(
    returning("insert into post (person, reply_to, body) values (?, ?, ?)", ...POST),
    id,
    id,
    body,
  ),
  statement(
    returning("insert into post (person, body) select id, ? from person where id < ?", ...POST),
    body,
    id,
  ),
  statement(returning("update post set body = ? where id <= ?", ...POST), body, id),
  statement(returning("delete from post where person = ?", ...POST), id),
  statement(
    returning("update stock set amount = amount + ? where item <= ?", ...STOCK),
    amount,
    id,
  ),
  statement(returning("replace into stock values ('a', ?, ?), ('c', 1, 1)", ...STOCK), id, amount),
  statement(returning("delete from stock where amount = ?", ...STOCK), amount),
  statement("select * from person where id >= ? order by name", id),
  statement(
    "select p.id, name, body, edits from post p join person on person.id = p.person order by 1 desc",
  ),
  statement("select sum(amount) as total, (select count(*) from audit) as logged from stock"),
);

const catches = fc.constantFrom(true, true, true, false);
const query = fc.oneof(
  {
    weight: 6,
    arbitrary: fc
      .tuple(anyStatement, fc.constantFrom("run", "meta", "raw", "all", "first"), catches)
      .map(([each, how, catches]) => ({ ...each, how, catches })),
  },
  fc.record({ batch: fc.array(anyStatement, { minLength: 1, maxLength: 3 }), catches }),
);

const { op } = fc.letrec((tie) => ({
  op: fc.oneof(
    { maxDepth: 2 },
    { weight: 8, arbitrary: query },
    fc.record({ together: fc.array(query, { minLength: 2, maxLength: 3 }) }),
    {
      weight: 2,
      arbitrary: fc.record({ nested: fc.array(tie("op"), { maxLength: 3 }), throws: fc.boolean() }),
    },
  ),
}));

export const program = fc.record({
  ops: fc.array(op, { minLength: 1, maxLength: 5 }),
  throws: fc.constantFrom(false, false, false, false, true),
});
