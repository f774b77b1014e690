export * from "./api.js";
export { createOrm, type Orm, type OrmOptions } from "./modules/orm/create-orm.js";
