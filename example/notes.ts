import { and, desc, eq, inArray, lt, type SQL } from "drizzle-orm";
import { createInsertSchema } from "drizzle-zod";
import { fullText, validate } from "flingkit";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import * as z from "zod";
import { notes, noteTags, tags } from "../schema/index.js";
import { deleteFiles } from "./files.js";
import { orm, type Queries } from "./orm.js";
import { addTags, tagName } from "./tags.js";

// Substrings find a word as it is being typed, and text without spaces, such as Japanese.
const search = fullText(notes, [notes.title, notes.body], { match: "substring" });

const newNote = createInsertSchema(notes, {
  title: (title) =>
    title
      .trim()
      .min(1, "Give the note a title.")
      .max(200, "A title can have up to 200 characters."),
  body: (body) => body.max(100_000, "A note can have up to 100,000 characters."),
})
  .pick({ title: true, body: true })
  .extend({ tags: z.array(tagName).max(20, "A note can have up to 20 tags.").optional() });

/** What to change, and the version of the note that the change was written for. */
const noteEdit = newNote.partial().extend({ version: z.int() });

export const noteParams = z.object({ id: z.int().positive() });

const listQuery = z.object({
  q: z.string().max(200).optional(),
  tag: tagName.optional(),
  limit: z.int().min(1).max(100).default(20),
  cursor: z.int().positive().optional(),
});

export const notesApi = new Hono()
  .get("/", validate("query", listQuery), async (c) => {
    const { q, tag, limit, cursor } = c.req.valid("query");
    const filter = and(
      q ? search.matches(q) : undefined,
      tag ? hasTag(tag) : undefined,
      cursor ? lt(notes.id, cursor) : undefined,
    );
    // One more than asked for shows whether another page follows.
    const found = await findNotes(orm, filter, limit + 1);
    const page = found.slice(0, limit);
    return c.json({ notes: page, nextCursor: found.length > limit ? page.at(-1)?.id : null });
  })

  .post("/", validate("json", newNote), async (c) => {
    const { tags: names = [], ...fields } = c.req.valid("json");
    const note = await orm.transaction(async (tx) => {
      const { id } = await tx.insert(notes).values(fields).returning({ id: notes.id }).get();
      await addTags(tx, id, names);
      return getNote(id, tx);
    });
    return c.json(note, 201);
  })

  .get("/:id", validate("param", noteParams), async (c) => {
    return c.json(await getNote(c.req.valid("param").id));
  })

  .patch("/:id", validate("param", noteParams), validate("json", noteEdit), async (c) => {
    const { id } = c.req.valid("param");
    const { version, tags: names, ...fields } = c.req.valid("json");
    const note = await orm.transaction(async (tx) => {
      const current = await getNote(id, tx);
      if (current.version !== version)
        throw refusal(409, { error: "This note was changed somewhere else.", current });
      await tx
        .update(notes)
        .set({ ...fields, version: version + 1 })
        .where(eq(notes.id, id));
      if (names) {
        await tx.delete(noteTags).where(eq(noteTags.noteId, id));
        await addTags(tx, id, names);
      }
      return getNote(id, tx);
    });
    return c.json(note);
  })

  .delete("/:id", validate("param", noteParams), async (c) => {
    const { id } = await getNote(c.req.valid("param").id);
    await orm.transaction(async (tx) => {
      await tx.delete(notes).where(eq(notes.id, id));
      await deleteFiles.enqueue({ noteId: id });
    });
    return c.body(null, 204);
  });

/** The note with this id; otherwise the request ends with a 404. */
export async function getNote(id: number, from: Queries = orm) {
  const [note] = await findNotes(from, eq(notes.id, id), 1);
  if (note) return note;
  throw refusal(404, { error: "There is no such note. It may have been deleted." });
}

function refusal(status: 404 | 409, body: object): HTTPException {
  return new HTTPException(status, { res: Response.json(body, { status }) });
}

async function findNotes(from: Queries, where: SQL | undefined, limit: number) {
  const rows = await from.query.notes.findMany({
    where,
    limit,
    orderBy: desc(notes.id),
    with: { noteTags: { with: { tag: true } } },
  });
  return rows.map(({ noteTags: links, ...note }) => ({
    ...note,
    tags: links.map((link) => link.tag.name).sort(),
  }));
}

function hasTag(name: string): SQL {
  const tagged = orm
    .select({ id: noteTags.noteId })
    .from(noteTags)
    .innerJoin(tags, eq(tags.id, noteTags.tagId))
    .where(eq(tags.name, name));
  return inArray(notes.id, tagged);
}
