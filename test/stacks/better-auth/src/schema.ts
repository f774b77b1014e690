import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

const time = () => integer({ mode: "timestamp_ms" });
const common = () => ({
  id: text().primaryKey(),
  createdAt: time().notNull(),
  updatedAt: time()
    .notNull()
    .$onUpdate(() => new Date()),
});
const owner = () =>
  text()
    .notNull()
    .references(() => user.id, { onDelete: "cascade" });

export const user = sqliteTable("user", {
  ...common(),
  name: text().notNull(),
  email: text().notNull().unique(),
  emailVerified: integer({ mode: "boolean" }).notNull().default(false),
  image: text(),
});

export const session = sqliteTable("session", {
  ...common(),
  userId: owner(),
  token: text().notNull().unique(),
  expiresAt: time().notNull(),
  ipAddress: text(),
  userAgent: text(),
});

export const account = sqliteTable("account", {
  ...common(),
  userId: owner(),
  accountId: text().notNull(),
  providerId: text().notNull(),
  accessToken: text(),
  refreshToken: text(),
  idToken: text(),
  accessTokenExpiresAt: time(),
  refreshTokenExpiresAt: time(),
  scope: text(),
  password: text(),
});

export const verification = sqliteTable("verification", {
  ...common(),
  identifier: text().notNull(),
  value: text().notNull(),
  expiresAt: time().notNull(),
});
