import { count, eq, inArray, type SQL, sql } from "drizzle-orm";
import { createInsertSchema } from "drizzle-zod";
import { Hono } from "hono";
import { noteTags, tags } from "../schema/index.js";
import { orm } from "./orm.js";

export const tagName = createInsertSchema(tags).shape.name.trim().toLowerCase().min(1).max(40);

/** The statements that give a note these tags, creating the ones that are new. */
export function addTags(noteId: SQL | number, names: string[]) {
  if (names.length === 0) return [];
  const links = orm
    .select({ noteId: sql<number>`${noteId}`.as("note_id"), tagId: tags.id })
    .from(tags)
    .where(inArray(tags.name, names));
  return [
    orm
      .insert(tags)
      .values(names.map((name) => ({ name })))
      .onConflictDoNothing(),
    orm.insert(noteTags).select(links),
  ];
}

export const tagsApi = new Hono().get("/", async (c) => {
  const inUse = await orm
    .select({ name: tags.name, notes: count() })
    .from(tags)
    .innerJoin(noteTags, eq(noteTags.tagId, tags.id))
    .groupBy(tags.id)
    .orderBy(tags.name);
  return c.json(inUse);
});
