import fc from "fast-check";
import { db } from "flingkit";
import { expect, test } from "vitest";
import { rows } from "../support.js";
import { deploy, emptyDatabase } from "./deploy.js";

const TRICKY = [
  ";",
  "'",
  '"',
  "`",
  "[",
  "--",
  "/*",
  "*/",
  "\n",
  " end;",
  "begin",
  "--> statement-breakpoint",
  "é😀",
  "?",
  "\\",
];
const text = fc.array(fc.constantFrom(...TRICKY), { maxLength: 5 }).map((parts) => parts.join(""));
const quote = (value: string, mark: string) => mark + value.replaceAll(mark, mark + mark) + mark;

const gap = fc.oneof(
  fc.constantFrom(" ", "\n", "\r\n", "\t"),
  text.map((words) => ` -- ${words.replaceAll("\n", " ").replaceAll("--> ", "")}\n`),
  text.map((words) => ` /* ${words.replaceAll("*", "").replaceAll("--> ", "")} */ `),
);

/** SQL that stores `value` exactly once. */
const piece = fc
  .record({
    value: text,
    alias: text,
    mark: fc.constantFrom('"', "`"),
    viaTrigger: fc.boolean(),
    upper: fc.boolean(),
    gap,
    ending: fc.constantFrom(
      ";",
      ";;",
      ";--> statement-breakpoint\n",
      "\n--> statement-breakpoint\n",
    ),
  })
  .map(({ value, alias, mark, viaTrigger, upper, gap, ending }) => {
    const words = (sql: string) => (upper ? sql.toUpperCase() : sql).replaceAll(" ", () => gap);
    const store = `${words("insert into stored select case when 1 then ")}${quote(value, "'")}${words(" end as ")}${quote(`x${alias}`, mark)}`;
    const statements = viaTrigger
      ? [
          `${words("create trigger t after insert on poke begin select 1 ; ")}${store}${words(" ; end")}`,
          words("insert into poke values (1)"),
          words("drop trigger t"),
        ]
      : [store];
    return { value, sql: statements.map((statement) => statement + gap + ending + gap).join("") };
  });

test.each([1, 2, 3])(
  "random scripts are split where SQLite would split them, seed %i",
  async (seed) => {
    await emptyDatabase();
    await db.exec("create table stored (value); create table poke (a)");
    const pieces = fc.sample(piece, { seed, numRuns: 150 });
    expect(await deploy({ a: pieces.map(({ sql }) => sql).join("") })).toBeUndefined();
    expect((await rows("select * from stored")).flat()).toEqual(pieces.map(({ value }) => value));
  },
);
