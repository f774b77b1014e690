import { expect, test } from "vitest";
import { readTables, tablesReadBy } from "../../dist/core/sql/tables.js";
import { tokenize } from "../../dist/core/sql/tokenize.js";

test.each([
  ["select x, y from A, main.b c left join 'c d' on f(x, y), e order by x, y", "a,b,c d,e"],
  ["select * from (a, (b join c using (x, y))), (select x, y from d)", "a,b,c,d"],
  ["select x is distinct from y, z from json_each(x, y)", "json_each"],
  [
    "with w(x) as (values (1), (2)), v as (select 1 from a) select * from conflict, w",
    "a,conflict,w",
  ],
  ["insert into t select * from a where 1 on conflict do update set x = 1, y = 2", "a", "t"],
  ["update or replace t set x = 1, y = 2 from a returning x, y", "a", "t"],
  ["create table t (x references p on update cascade, y)", ""],
  [
    "create trigger g after update of x, y on t begin delete from a; update b set x = 1; end",
    "a",
    "b",
  ],
])("%s", (sql, read, written = "") => {
  const tokens = tokenize(sql);
  const targets = readTables(tokens).all.filter(({ isRead }) => !isRead);
  expect(tablesReadBy(tokens).join()).toBe(read);
  expect(targets.map(({ original }) => original).join()).toBe(written);
});
