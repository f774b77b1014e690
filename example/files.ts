import { storage } from "flingkit";

/** The content of attachments, under `<note id>/<attachment id>`. */
export const files = storage.scope({ prefix: "attachments/", maxSize: 25 * 1024 * 1024 });

export async function deleteFilesOf(noteId: number) {
  const keys: string[] = [];
  for await (const { key } of files.listAll({ prefix: `${noteId}/` })) keys.push(key);
  await files.delete(keys);
}
