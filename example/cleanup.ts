import { notInArray } from "drizzle-orm";
import { cron } from "flingkit";
import * as z from "zod";
import { noteTags, tags } from "../schema/index.js";
import { orm } from "./orm.js";

cron(
  "remove-unused-tags",
  "0 3 * * *",
  async () => {
    const inUse = orm.select({ id: noteTags.tagId }).from(noteTags);
    const removed = await orm
      .delete(tags)
      .where(notInArray(tags.id, inUse))
      .returning({ id: tags.id });
    return { removed: removed.length };
  },
  { result: z.object({ removed: z.int() }) },
);
