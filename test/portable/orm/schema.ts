import { relations, sql } from "drizzle-orm";
import {
  blob,
  customType,
  integer,
  numeric,
  real,
  sqliteTable,
  text,
} from "drizzle-orm/sqlite-core";

export const teams = sqliteTable("teams", {
  id: integer().primaryKey(),
  name: text().notNull().unique(),
});

export const people = sqliteTable("people", {
  id: integer().primaryKey(),
  name: text().notNull(),
  token: text().$defaultFn(() => crypto.randomUUID()),
  score: integer().notNull().default(7),
  joined: text().default(sql`(date('2020-01-02'))`),
  teamId: integer().references(() => teams.id),
});

export const nodes = sqliteTable("nodes", {
  id: integer().primaryKey(),
  parentId: integer().references(() => nodes.id),
});

const reversed = customType({
  dataType: () => "blob",
  toDriver: (value) => Buffer.from(value).reverse(),
  fromDriver: (bytes) => bytes.reverse().toString(),
});

export const modes = sqliteTable("modes", {
  id: integer().primaryKey(),
  teamId: integer(),
  int: integer(),
  flag: integer({ mode: "boolean" }),
  seconds: integer({ mode: "timestamp" }),
  millis: integer({ mode: "timestamp_ms" }),
  real: real(),
  text: text(),
  json: text({ mode: "json" }),
  bytes: blob({ mode: "buffer" }),
  blobJson: blob({ mode: "json" }),
  blobBig: blob({ mode: "bigint" }),
  decimal: numeric(),
  number: numeric({ mode: "number" }),
  big: numeric({ mode: "bigint" }),
  custom: reversed(),
});

export const teamsRelations = relations(teams, ({ many }) => ({
  people: many(people),
  modes: many(modes),
}));
export const peopleRelations = relations(people, ({ one }) => ({
  team: one(teams, { fields: [people.teamId], references: [teams.id] }),
}));
export const modesRelations = relations(modes, ({ one }) => ({
  team: one(teams, { fields: [modes.teamId], references: [teams.id] }),
}));

export const RESET = `
  drop table if exists people; drop table if exists teams; drop table if exists modes; drop table if exists nodes;
  create table teams (id integer primary key, name text not null unique);
  create table people (id integer primary key, name text not null, token text, score integer not null default 7 check (score >= 0), joined text, teamId integer references teams);
  create table nodes (id integer primary key, parentId integer references nodes);
  create table modes (id integer primary key, teamId integer, int integer, flag integer, seconds integer, millis integer, real real, text text, json text, bytes blob, blobJson blob, blobBig blob, decimal numeric, number numeric, big numeric, custom blob);`;

/** A row whose every column differs for each `n`, with the values that are hardest to carry. */
export function modeRow(n: number) {
  return {
    id: n,
    teamId: 1,
    int: Number.MAX_SAFE_INTEGER - n,
    flag: n % 2 === 0,
    seconds: new Date(n * 1000),
    millis: new Date(1_700_000_000_000 + n),
    real: (n + 0.1) / 3e7,
    text: `${n}'"\\\n\0é😀?`,
    json: { n, list: ["a", null] },
    bytes: Buffer.from([n % 256, n >> 8, 0, 255]),
    blobJson: [n, { a: "é" }],
    blobBig: 2n ** 70n + BigInt(n),
    decimal: `${n}.25`,
    number: n + 0.5,
    big: 2n ** 62n + BigInt(n),
    custom: `custom ${n}`,
  };
}

export const range = (count: number, from = 1) =>
  Array.from({ length: count }, (_, at) => at + from);
