export { type LocalDatabase, type OpenDatabaseOptions, openDatabase } from "./open-database.js";
export { type RunningServer, type ServeOptions, serve } from "./serve.js";
