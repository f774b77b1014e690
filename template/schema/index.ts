import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

// After a change here, run `npx drizzle-kit generate`.
export const notes = sqliteTable("notes", {
  id: integer("id").primaryKey({ autoIncrement: true }),
  title: text("title").notNull(),
});
