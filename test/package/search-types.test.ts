import { expect, test } from "vitest";
import { typeCheckOf } from "./type-check.js";

const USES = `
  import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
  import { createOrm, fullText, type TextPart } from "flingkit";

  const notes = sqliteTable("notes", { id: integer().primaryKey(), title: text().notNull(), body: text(), tag: text() });
  const users = sqliteTable("users", { name: text() });
  const search = fullText(notes, [notes.title, notes.body]);
  const orm = createOrm({ notes });

  const fields = { rank: search.rank("a"), title: search.highlight(notes.title, "a"), body: search.highlight(notes.body, undefined) };
  const [row] = await orm.select(fields).from(notes).where(search.matches("a"));
  row satisfies { rank: number; title: TextPart[]; body: TextPart[] | null };
  // @ts-expect-error: the column may be null
  row.body.length;
  const note = await orm.query.notes.findFirst({ where: search.matches("a"), orderBy: search.rank("a"), extras: { parts: fields.title.as("parts") } });
  note!.parts satisfies TextPart[];

  // @ts-expect-error: not text
  fullText(notes, [notes.id]);
  // @ts-expect-error: of another table
  fullText(notes, [users.name]);
  // @ts-expect-error: not searched
  search.highlight(notes.tag, "a");`;

test("fullText's types accept what works, and refuse what does not", async () => {
  expect(await typeCheckOf(USES)).toMatchObject({ code: 0, stdout: "" });
});
