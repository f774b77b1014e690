export * from "./api.js";
export * from "./modules/orm/index.js";
