import { relations } from "drizzle-orm";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

export const items = sqliteTable("items", {
  id: integer("id").primaryKey(),
  name: text("name").notNull(),
  price: integer("price").notNull(),
  note: text("note"),
});

export const reviews = sqliteTable("reviews", {
  id: integer("id").primaryKey(),
  itemId: integer("item_id")
    .notNull()
    .references(() => items.id),
  stars: integer("stars").notNull(),
});

export const itemRelations = relations(items, ({ many }) => ({ reviews: many(reviews) }));
export const reviewRelations = relations(reviews, ({ one }) => ({
  item: one(items, { fields: [reviews.itemId], references: [items.id] }),
}));
