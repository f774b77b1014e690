export type {
  D1Database,
  D1DatabaseSession,
  D1ExecResult,
  D1Meta,
  D1PreparedStatement,
  D1Result,
} from "./bindings/d1.js";
export * from "./cron/index.js";
export { type Constraint, constraintOf } from "./db/constraint.js";
export { db } from "./db/db.js";
export { FlingError } from "./errors.js";
export { type AppEnv, app } from "./http/app.js";
export type { Bindings } from "./http/bindings.js";
// Nothing by name: this brings along the types of `c.cookie` and `c.req.cookie`.
export type {} from "./http/cookies.js";
export type { InvalidField, InvalidRequest } from "./http/invalid-request.js";
export { validate } from "./http/validate.js";
export * from "./kv/index.js";
export { migrate } from "./migrate/migrate.js";
export { createOrm, type Orm, type OrmOptions } from "./orm/create-orm.js";
export * from "./secrets/index.js";
export * from "./storage/index.js";
