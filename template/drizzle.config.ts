import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "sqlite",
  schema: "./schema/index.ts",
  out: "./migrations",
  // For `drizzle-kit studio`: the local database, without flingkit's own tables.
  dbCredentials: { url: ".fling/data/local.db" },
  tablesFilter: ["!_migrations", "!_fling_*"],
});
