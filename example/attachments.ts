import { and, eq } from "drizzle-orm";
import { createInsertSchema } from "drizzle-zod";
import { validate } from "flingkit";
import { Hono } from "hono";
import * as z from "zod";
import { attachments } from "../schema/index.js";
import { files } from "./files.js";
import { getNote, noteParams } from "./notes.js";
import { orm } from "./orm.js";

const newAttachment = createInsertSchema(attachments, {
  name: (name) =>
    name
      .trim()
      .min(1, "A file needs a name.")
      .max(200, "A file's name can have up to 200 characters."),
}).pick({ name: true });

const attachmentParams = noteParams.extend({ attachmentId: z.uuid() });

const NOT_FOUND = { error: "There is no such attachment. It may have been removed." };

const keyOf = ({ noteId, id }: { noteId: number; id: string }) => `${noteId}/${id}`;

const isAttachment = ({ id, attachmentId }: z.infer<typeof attachmentParams>) =>
  and(eq(attachments.noteId, id), eq(attachments.id, attachmentId));

export const attachmentsApi = new Hono()
  // Only those whose upload has arrived. Storage knows their size and type.
  .get("/", validate("param", noteParams), async (c) => {
    const { id } = await getNote(c.req.valid("param").id);
    const rows = await orm.query.attachments.findMany({ where: eq(attachments.noteId, id) });
    const waiting = new Map(rows.map((row) => [keyOf(row), row]));
    const arrived = [];
    for await (const { key, size, contentType } of files.listAll({ prefix: `${id}/` })) {
      const row = waiting.get(key);
      if (row) arrived.push({ ...row, size, contentType });
    }
    return c.json(arrived.sort((a, b) => a.createdAt.getTime() - b.createdAt.getTime()));
  })

  // The browser then PUTs the file to `uploadUrl`.
  .post("/", validate("param", noteParams), validate("json", newAttachment), async (c) => {
    const { id: noteId } = await getNote(c.req.valid("param").id);
    const attachment = await orm
      .insert(attachments)
      .values({ ...c.req.valid("json"), noteId })
      .returning()
      .get();
    const { url, expiresAt } = await files.createUploadUrl(keyOf(attachment), { expiresIn: 600 });
    return c.json({ ...attachment, uploadUrl: url, expiresAt }, 201);
  })

  .get("/:attachmentId", validate("param", attachmentParams), async (c) => {
    const row = await orm.query.attachments.findFirst({
      where: isAttachment(c.req.valid("param")),
    });
    if (!row) return c.json(NOT_FOUND, 404);
    return files.serve(c.req.raw, keyOf(row), { download: row.name });
  })

  .delete("/:attachmentId", validate("param", attachmentParams), async (c) => {
    const [row] = await orm
      .delete(attachments)
      .where(isAttachment(c.req.valid("param")))
      .returning();
    if (!row) return c.json(NOT_FOUND, 404);
    await files.delete(keyOf(row));
    return c.body(null, 204);
  });
