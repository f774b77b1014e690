import { appWith } from "../support/apps.js";
import { MARKUP, ODD_TABLE } from "./app.js";

const SCHEMA = `
  create table exact (id integer primary key, big integer, ratio real, crlf text, lead text, nul text,
    long text, bytes blob, digits text, loose, whole, broken text, huge blob, note text);
  insert into exact values (9007199254740993, -9223372036854775808, 0.1 + 0.2, 'a\\' || char(13, 10) || 'b',
    char(10, 10) || ' x ', 'a' || char(0) || 'b', char(65279) || hex(zeroblob(3000)), x'00ff', '007', '7', 1.0,
    cast(x'ff' as text), zeroblob(300000), '</textarea>${MARKUP}');
  insert into exact (id) values (9007199254740992);
  create table written (name text);
  create trigger watch_exact after update of id, big, ratio, crlf, lead, nul, long, bytes, digits, loose, whole, broken, huge
    on exact begin insert into written values ('exact'); end;

  create table posts (id text primary key not null, title text not null, body text default 'None yet',
    status text, is_public integer, meta text, packed blob, due integer, seen_at integer, slug text);
  create table events (id integer primary key, due integer, seen_at integer, is_done integer);
  insert into events values (1, 1704067199, 1704067199999, 0), (2, 1704067200, 1704067200000, 1),
    (3, 1704153600, 1704153600000, 1), (4, 86400, 86400000, 0), (5, null, null, null);
  create table wallets (id integer primary key, amount blob, extra blob, hash blob, owner text);
  insert into wallets values (1, cast('90' as blob), cast('{"a":1}' as blob), x'00ff', 'Émile'),
    (2, cast('100000000000000000001' as blob), null, x'01', 'ПРИВЕТ'), (3, cast('100000000000000000000' as blob), x'ff', null, null);
  create table drafts (id integer primary key, title text check (length(title) > 1), length integer);
  insert into drafts values (1, 'First', 5);
  create table visits (id integer primary key, happened);
  insert into visits values (1, 1704067199), (2, 1704067199999), (3, '2023-12-31 23:59:59'), (4, 1704067200), (5, '2024-01-01');

  create table teams (id integer primary key, code text unique);
  create table members (id integer primary key, email text not null, age integer check (age >= 18),
    team text references teams (code) deferrable initially deferred, low integer, high integer, nick text unique on conflict replace,
    constraint in_order check (low <= high)) strict;
  create unique index by_email on members (lower(email));
  create trigger no_root before insert on members when new.nick = 'root' begin select raise(rollback, 'Not that nick'); end;
  insert into teams values (1, 'red');
  insert into members (id, email, team, nick) values (1, 'a@example.com', 'red', 'ace');

  create table shops (id integer primary key, name text);
  create table orders (id integer primary key, shop integer references shops on delete cascade);
  create table lines (id integer primary key, of_order integer references orders on delete cascade);
  create table reviews (id integer primary key, shop integer references shops on delete set null);
  create table invoices (id integer primary key, line integer references lines on delete restrict);
  insert into shops values (1, 'Free'), (2, 'Billed');
  insert into orders values (1, 1), (2, 1), (3, 2);
  insert into lines values (1, 1), (2, 1), (3, 2), (4, 3);
  insert into reviews values (1, 1), (2, 2);
  insert into invoices values (1, 4);

  create table notes (id integer primary key, parent integer references notes on delete cascade, shop integer references shops);
  insert into notes values (1, null, null), (2, 1, null), (3, 2, null);

  create table shared (id integer primary key, mine text, theirs text);
  insert into shared values (1, 'a', 'b');
  create table pairs (a text, b blob, note text, primary key (a, b)) without rowid;
  insert into pairs values ('7', x'00', 'first'), ('7', x'01', 'second');
  create table twins (rowid text, note text, loud text as (upper(note)));
  insert into twins values ('same', 'same'), ('same', 'same');
  create table "${ODD_TABLE}" ("__proto__" text primary key, "a ""b""\n= ?" text, note text);
  insert into "${ODD_TABLE}" values (null, 'x', 'first'), (null, 'x', 'second');
  create view shop_names as select name from shops;
  create virtual table words using fts5(word);
  insert into words values ('one');

  create table seats (hall text, place integer, primary key (hall, place));
  create table pages (url text primary key, title text);
  create table tickets (id integer primary key, hall text, place integer, url text references pages,
    foreign key (hall, place) references seats);
  create table scans (ticket integer references tickets, url text references pages);
  insert into seats values ('A', 1), ('A', 9007199254740993), ('A', 9007199254740992), ('B', 9007199254740993);
  insert into pages values (hex(zeroblob(10000)) || 'a', 'Other'), (hex(zeroblob(10000)) || 'b', 'Meant');
  insert into tickets values (1, 'A', 9007199254740993, hex(zeroblob(10000)) || 'b'), (2, 'A', null, null);`;

/** An app with two alike databases, and a table for each kind of value, key and constraint. */
export const project = appWith(
  `import { sql } from "drizzle-orm";
  import { fullText } from "flingkit";
  import { blob, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
  const times = () => ({ due: integer({ mode: "timestamp" }), seenAt: integer({ mode: "timestamp_ms" }) });
  const posts = sqliteTable("posts", {
    id: text().primaryKey().$defaultFn(() => crypto.randomUUID()),
    title: text().notNull(),
    body: text().default("None yet"),
    status: text({ enum: ["draft", "live"] }),
    isPublic: integer({ mode: "boolean" }).$defaultFn(() => false),
    meta: text({ mode: "json" }),
    packed: blob({ mode: "json" }),
    ...times(),
    slug: text().$defaultFn(() => sql\`lower(\${"NEW"})\`),
  });
  const events = sqliteTable("events", { id: integer().primaryKey(), ...times(), isDone: integer({ mode: "boolean" }) });
  const shops = sqliteTable("shops", { id: integer().primaryKey(), name: text() });
  const wallets = sqliteTable("wallets", { id: integer().primaryKey(), amount: blob({ mode: "bigint" }), extra: blob({ mode: "json" }) });
  const orm = createOrm({ posts, events, shops, wallets }, { casing: "snake_case" });
  const search = fullText(shops, [shops.name]);
  app.get("/shops/:word", async (c) => c.json(await orm.$count(shops, search.matches(c.req.param("word")))));
  migrate("001", ${JSON.stringify(SCHEMA)}, { db: ["DB", "OTHER"] });
  app.get("/other", async (c) => c.json((await c.env.OTHER.prepare("select title from posts").raw()).flat()));`,
  { "fling.config.ts": 'export default { bindings: { d1: ["DB", "OTHER"] } };' },
);
