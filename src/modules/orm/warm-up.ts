import { eq } from "drizzle-orm";
import { integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { createOrm } from "./create-orm.js";

/** Builds a query that is never run, so that the ORM's code is compiled before the first request. */
export function warmUpOrm(): void {
  const sample = sqliteTable("sample", { id: integer() });
  createOrm({ sample }).select().from(sample).where(eq(sample.id, 1)).prepare();
}
