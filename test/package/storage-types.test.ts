import { expect, test } from "vitest";
import { typeCheckOf } from "./type-check.js";

const USES = `
  import { storage, type StorageObject } from "flingkit";
  import * as z from "zod";

  const owned = storage.scope({ prefix: "a/", metadata: z.object({ userId: z.number() }) });
  // @ts-expect-error: the schema requires metadata
  await owned.put("k", "v");
  // @ts-expect-error: of the right type
  await owned.createUploadUrl("k", { metadata: { userId: "1" } });
  const file = (await owned.get("k", { range: { suffix: 1 } }))!;
  file.metadata.userId satisfies number;
  (await file.json(z.object({ name: z.string() }))).name satisfies string;
  (await file.json<{ age: number }>()).age satisfies number;
  for await (const { metadata } of owned.listAll()) metadata.userId satisfies number;

  (await storage.put("k", "v")) satisfies StorageObject;
  // @ts-expect-error: a conditional write may give null
  (await storage.put("k", "v", { onlyIf: { etagMatches: "e" } })).size;
  // @ts-expect-error: a conditional read may have no body
  (await storage.get("k", { onlyIf: { etagMatches: "e" } }))?.text();

  storage.on("created", { prefix: "a/" }, ({ size }) => size satisfies number);
  // @ts-expect-error: a deleted object has no size
  storage.on("deleted", ({ size }) => size);`;

test("storage's types accept what works, and refuse what does not", async () => {
  expect(await typeCheckOf(USES)).toMatchObject({ code: 0, stdout: "" });
});
