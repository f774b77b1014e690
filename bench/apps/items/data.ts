// Each statement is one line, as D1's exec() wants.
export const CREATE = `create table if not exists items (id integer primary key, name text not null, price integer not null, note text);
create table if not exists reviews (id integer primary key, item_id integer not null references items (id), stars integer not null);
create index if not exists reviews_by_item on reviews (item_id);`;

/** This many items, with three reviews each. */
export function fill(rows: number): string {
  const upTo = (count: number): string =>
    `with recursive n(i) as (select 1 union all select i + 1 from n limit ${count})`;
  return `${upTo(rows)} insert or ignore into items select i, 'item ' || i, i % 997, 'a short note' from n;
${upTo(rows * 3)} insert or ignore into reviews select i, 1 + (i - 1) / 3, 1 + i % 5 from n;`;
}

export const NEW_ITEM = { name: "new item", price: 5, note: "a short note" };
export const KIBIBYTE = "x".repeat(1024);
