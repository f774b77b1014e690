import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

export const items = sqliteTable("items", {
  id: integer("id").primaryKey(),
  name: text("name").notNull(),
  price: integer("price").notNull(),
  note: text("note"),
});

export const CREATE =
  "create table items (id integer primary key, name text not null, price integer not null, note text)";

export function fill(rows: number): string {
  return `with recursive n(i) as (select 1 union all select i + 1 from n limit ${rows}) insert or ignore into items select i, 'item ' || i, i % 997, 'a short note' from n`;
}
