import { eq } from "drizzle-orm";
import { storage, task } from "flingkit";
import * as z from "zod";
import { attachments } from "../schema/index.js";
import { orm } from "./orm.js";

/** The content of attachments, under `<note id>/<attachment id>`. */
export const files = storage.scope({ prefix: "attachments/", maxSize: 25 * 1024 * 1024 });

export const deleteFiles = task(
  "delete-files",
  z.object({ noteId: z.int() }),
  async ({ noteId }) => {
    const keys: string[] = [];
    for await (const { key } of files.listAll({ prefix: `${noteId}/` })) keys.push(key);
    // By now a new note may have this id, and files of its own.
    const rows = await orm.query.attachments.findMany({ where: eq(attachments.noteId, noteId) });
    const inUse = rows.map(({ id }) => `${noteId}/${id}`);
    await files.delete(keys.filter((key) => !inUse.includes(key)));
  },
);
