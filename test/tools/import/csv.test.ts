import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { openDatabase } from "flingkit/node";
import { expect, test } from "vitest";
import { loadDump } from "../../../dist/tools/dump/import.js";
import { readCsv } from "../../../dist/tools/import/csv/statements.js";
import { TestProject } from "../../support/project.js";

const ITEMS = `create table item (id integer primary key, full_name text not null, price real,
  stock integer not null default 7, note text, loud as (upper(full_name)))`;

/** Imports into a new database, and gives the rows and the notices. */
async function imported(content: string | Buffer, options = {}, schema = ITEMS) {
  const path = new TestProject({}).path("csv.db");
  const database = openDatabase(path);
  const all = () => database.prepare("select * from item").raw();
  const source = {
    name: "in.csv",
    async *read() {
      const bytes = Buffer.from(content);
      for (let at = 0; at < bytes.length; at += 7) yield bytes.subarray(at, at + 7);
    },
  };
  try {
    await database.exec(schema);
    const csv = await readCsv(database, source, { table: "Item", ...options });
    await loadDump(path, csv);
    return { rows: await all(), notices: csv.notices };
  } catch (error) {
    expect(await all()).toEqual([]);
    throw error;
  } finally {
    database.close();
  }
}

const cell = async (type: string, text: string, options = {}) =>
  (await imported(`n,v\n1,"${text}"`, options, `create table item (n, v ${type})`)).rows[0][1];

const CLEAN = 'id,full_name,price,stock,note\n1,Zoë,1234.5,,"a,\n""b"""\n2,007,-0.25,3,\n';

test.each([
  ["clean", CLEAN],
  ["with a BOM and CRLF", `\uFEFF${CLEAN.replace(/\n(?!")/g, "\r\n")}`],
  ["with CR and no last line end", CLEAN.trimEnd().replace(/\n(?!")/g, "\r")],
  ["in UTF-16", Buffer.from(`\uFEFF${CLEAN}`, "utf16le")],
  ["with blank rows", `\n,,,,\n${CLEAN.replace("\n2", "\n \n,,,,\n2")}\n\n\x1a`],
  [
    "with other headings and a spare column",
    CLEAN.replace("id,full_name,price,stock,note", " ID,Full Name ,Price,STOCK,note,"),
  ],
  [
    "with a space after each comma",
    'id, "full_name", price, stock, note\n1, Zoë, 1234.5, , "a,\n""b"""\n2, 007, -0.25, 3, \n',
  ],
  [
    "with semicolons and decimal commas",
    'id;fullName;price;stock;note\n1;Zoë;1.234,5;;"a,\n""b"""\n2;007;-0,25;3;\n',
  ],
  [
    "with Excel's hint and another delimiter",
    'sep=~\nid~full_name~price~stock~note\n1~Zoë~1,234.5~~"a,\n""b"""\n2~007~-.25~3.0~\n',
  ],
  [
    "with tabs and every cell quoted",
    '"id"\t"full_name"\t"price"\t"stock"\t"note"\n"1"\t"Zoë"\t"1234.5"\t""\t"a,\n""b"""\n"2"\t"007"\t"-0.25"\t"3"\t""\n',
  ],
])("a file reads the same %s", async (_how, content) => {
  expect(await imported(content)).toEqual({
    rows: [
      [1, "Zoë", 1234.5, 7, 'a,\n"b"', "ZOë"],
      [2, "007", -0.25, 3, null, "007"],
    ],
    notices: [],
  });
});

test("any text survives", async () => {
  const piece = fc.constantFrom(..."a,;\t\n'\" é\\", "--", "NULL", "😀", "');");
  const text = fc.array(piece, { maxLength: 6 }).map((parts) => parts.join(""));
  const texts = fc.sample(text, { seed: 1, numRuns: 300 });
  const lines = texts.map((each, at) => `${at},"${each.replaceAll('"', '""')}"`);
  const { rows } = await imported(`n,v\n${lines.join("\n")}`, {}, "create table item (n, v text)");
  expect(rows).toEqual(texts.map((each, at) => [at, each]));
});

test("a title and a computed column are skipped, with a notice", async () => {
  expect(await imported('Stock list,\n\nfull_name,loud\n5" disk,x')).toEqual({
    rows: [[1, '5" disk', null, 7, null, '5" DISK']],
    notices: [
      "in.csv: skipped row 1, which is above the header.",
      "in.csv: skipped loud, which the table computes.",
    ],
  });
});

test.each([
  ["integer", "TRUE", {}, 1],
  ["boolean", "false", {}, 0],
  ["integer", " 1 000 000 ", {}, 1e6],
  ["integer", "NULL", {}, null],
  ["integer", "1,234", { decimal: "." }, 1234],
  ["real", "1,234", { decimal: "," }, 1.234],
  ["real", "1.234", {}, 1.234],
  ["real", "1.5E-3", {}, 0.0015],
  ["integer", "2027-01-02T01:00:00+01:00", { timestamps: "s" }, Date.UTC(2027, 0, 2) / 1000],
  ["integer", "2027-01-02 00:00:00.5", { timestamps: "ms" }, Date.UTC(2027, 0, 2) + 500],
  ["datetime", "2027-01-02 03:04:05", {}, "2027-01-02 03:04:05"],
  ["date", "2027/01/02", {}, "2027-01-02"],
  ["text", " 01/02/2027 ", {}, " 01/02/2027 "],
  ["text", "", {}, ""],
  ["blob", "0x00ff", {}, [0, 255]],
  ["", "12", {}, 12],
  ["", "012", {}, "012"],
])("a column of type %j reads %j", async (type, text, options, expected) => {
  expect(await cell(type, text, options)).toEqual(expected);
});

test.each([
  ["real", "1,234", "could be 1234 or 1.234"],
  ["real", "$5", "is not a number"],
  ["integer", "1.5", "is not a whole number"],
  ["integer", "1.23457E+15", "has an exponent"],
  ["integer", "9223372036854775808", "is too large"],
  ["integer", "2027-01-02", "is a date, which the column could hold in seconds or in milli"],
  ["date", "01/02/2027", "is a date in a local form"],
  ["date", "46389", "could be a spreadsheet's count of days"],
  ["date", "2027-02-30", "is no date"],
  ["blob", "cafe", "could be text, hex or base64"],
])("a column of type %s refuses %j", async (type, text, problem) => {
  await expect(cell(type, text)).rejects.toThrow(`in.csv, row 2, column v: "${text}" ${problem}`);
});

test("a column that the table lacks is left out only when asked", async () => {
  const content = "colour,full_name\nred,a";
  await expect(imported(content)).rejects.toThrow("--skip-unknown");
  expect(await imported(content, { skipUnknown: true })).toEqual({
    rows: [[1, "a", null, 7, null, "A"]],
    notices: ["in.csv: skipped colour, which the table lacks."],
  });
});

test("so is one without a heading, such as the index that pandas saves", async () => {
  await expect(imported(",full_name\n0,a")).rejects.toThrow("--skip-unknown");
  expect(await imported(",full_name\n0,a", { skipUnknown: true })).toEqual({
    rows: [[1, "a", null, 7, null, "A"]],
    notices: ["in.csv: skipped column 1, which has no heading."],
  });
  await expect(imported("full_name,\na,b", { skipUnknown: true })).rejects.toThrow("no heading");
});

test("the file's other numbers settle an ambiguous one", async () => {
  await expect(imported("full_name;price\na;1.234")).rejects.toThrow("could be 1.234 or 1234");
  const { rows } = await imported("full_name;price\na;1.234\nb;0,5");
  expect(rows.map((row) => row[2])).toEqual([1234, 0.5]);
});

test("a legacy encoding is asked for, not guessed", async () => {
  const content = Buffer.from("full_name\ncaf\xe9 \x80", "latin1");
  await expect(imported(content)).rejects.toThrow(/line 2.*--encoding windows-1252/s);
  expect((await imported(content, { encoding: "windows-1252" })).rows[0][1]).toBe("café €");
});

test.each([
  ["", "in.csv is empty"],
  ["full_name,colour\na,b", 'row 1: item has no column "colour"'],
  ["1,a\nid,full_name", 'row 1: item has no column "1", "a"'],
  ["full_name,Full name\na,b", "names the column full_name twice"],
  ["id\n1", "lacks full_name"],
  ["id,full_name\n1,a\n2", "row 3 has 1 of the header's 2 cells"],
  ["id,full_name\n1,a,b", "row 2 has a value in cell 3"],
  ['id,full_name\n1,a\n2,"b\n3,c', "row 3 opens a quote that is never closed"],
  ['id,full_name\n1,"a\n2,"b"\n3,c', "row 2 has a stray quote"],
  ['id,full_name\n1,"a\nb"\n\n1,c', "in.csv, row 4: UNIQUE constraint failed: item.id"],
])("%j is refused whole", async (content, message) => {
  await expect(imported(content)).rejects.toThrow(message);
});

test.each([
  ["create table item (v unique on conflict ignore)", "item would gain 1 of the 2 rows"],
  ["create table p (id primary key); create table item (v references p)", "the one with v = 5"],
])("rows that would not be stored as given fail the import: %s", async (schema, message) => {
  await expect(imported("v\n5\n5", {}, schema)).rejects.toThrow(message);
});

test("the command takes a gzipped file through a pipe, and names the tables that there are", async () => {
  const project = new TestProject({});
  await project.sql(ITEMS);
  const run = (table: string) =>
    project.fling(["db", "import", "--table", table], { input: gzipSync(CLEAN) });
  expect((await run("items")).stderr).toContain("no table items.\nIt has item.");
  expect(await run("item")).toMatchObject({ code: 0, stderr: "Imported 2 rows into item.\n" });
  expect(await project.sql("select id from item")).toEqual([{ id: 1 }, { id: 2 }]);
});

test.each(["\n", "\r\n", "\r"])(
  "line breaks in a cell are kept, in a file with %j",
  async (end) => {
    const { rows } = await imported(`full_name${end}"a\r\nb\nc\rd"${end}`);
    expect(rows[0][1]).toBe("a\r\nb\nc\rd");
  },
);

test.each([
  ["integer", "1.000", "could be 1.000 or 1000"],
  ["real", "9007199254740993", "has more digits than the column keeps"],
  ["numeric", "1234567890123456.78", "has more digits than the column keeps"],
  ["numeric", "123456789012345678901", "has more digits than the column keeps"],
  ["string", "007", "would be stored as a number"],
])("a column of type %s does not change %j", async (type, text, problem) => {
  await expect(cell(type, text)).rejects.toThrow(`row 2, column v: "${text}" ${problem}`);
});

test.each([
  ["real", "0.30000000000000004", 0.1 + 0.2],
  ["real", "0.10000000000000000555", 0.1],
  ["numeric", "1000000000000000000000", 1e21],
  ["json", "[1]", "[1]"],
])("a column of type %s keeps %j", async (type, text, expected) => {
  expect(await cell(type, text)).toBe(expected);
});

test.each([
  ["full_name,note\na,b\n\nProvisional,\nRevised,\n", "row 4 looks like a note"],
  ["full_name,price\na,1\nb,2\nTotal,3\n", "row 4 looks like a note or a total"],
  ["full_name,note\na,b\nSource: our survey,\n* estimated,\n", "row 3 looks like a note"],
  ["full_name\na\nb\n\nSource: our survey\nAll rights reserved\n", "row 5 looks like a note"],
  ['full_name\tnote\na\t"open\nb\tc\nd\t5"\n', "row 2 has a quoted cell that runs over"],
])("%j is not taken for the table's rows", async (content, message) => {
  await expect(imported(content)).rejects.toThrow(message);
});

test("a last row may fill only its first cell", async () => {
  expect((await imported("full_name,note\nAl,b\nMary Ann Smith,\n")).rows).toHaveLength(2);
  const todos = "full_name,note\nWrite to the town hall,soon\nCall the bank about the card,\n";
  expect((await imported(todos)).rows).toHaveLength(2);
  expect((await imported("full_name,note\nShell,UK\nTotal,FR\n")).rows).toHaveLength(2);
});
