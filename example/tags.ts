import { count, eq, inArray } from "drizzle-orm";
import { createInsertSchema } from "drizzle-zod";
import { Hono } from "hono";
import { noteTags, tags } from "../schema/index.js";
import { orm, type Queries } from "./orm.js";

export const tagName = createInsertSchema(tags)
  .shape.name.trim()
  .toLowerCase()
  .min(1, "A tag needs a name.")
  .max(40, "A tag can have up to 40 characters.");

/** Gives a note these tags, and creates the ones that are new. */
export async function addTags(tx: Queries, noteId: number, names: string[]): Promise<void> {
  await tx
    .insert(tags)
    .values(names.map((name) => ({ name })))
    .onConflictDoNothing();
  const found = await tx.select({ tagId: tags.id }).from(tags).where(inArray(tags.name, names));
  await tx.insert(noteTags).values(found.map(({ tagId }) => ({ noteId, tagId })));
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
