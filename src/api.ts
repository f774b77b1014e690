// The public API but for the ORM, which alone needs Drizzle to be installed.

// Nothing by name: this brings along the type of `caches.default`.
export type {} from "./core/bindings/cache.js";
export type {
  D1Database,
  D1DatabaseSession,
  D1ExecResult,
  D1Meta,
  D1PreparedStatement,
  D1Result,
} from "./core/bindings/d1.js";
export type { DatabaseName, Register } from "./core/config/register.js";
export { FlingError } from "./core/errors.js";
export type { FailureContext } from "./core/runtime/failures.js";
export * from "./modules/cron/index.js";
export { type Constraint, constraintOf } from "./modules/db/constraint.js";
export { database, db } from "./modules/db/db.js";
export type { FlingDatabase } from "./modules/db/transactions/fling-database.js";
export { type AppEnv, app } from "./modules/http/app.js";
export type { Bindings } from "./modules/http/bindings.js";
// Nothing by name: this brings along the types of `c.cookie` and `c.req.cookie`.
export type {} from "./modules/http/cookies.js";
export type { InvalidField, InvalidRequest } from "./modules/http/invalid-request.js";
export { validate } from "./modules/http/validate/validate.js";
export * from "./modules/kv/index.js";
export { onFailure } from "./modules/logs/on-failure.js";
export { type MigrateOptions, migrate } from "./modules/migrate/migrate.js";
export * from "./modules/secrets/index.js";
export * from "./modules/storage/index.js";
export * from "./modules/tasks/index.js";
