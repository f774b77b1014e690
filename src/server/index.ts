export {
  type LocalDatabase,
  type OpenDatabaseOptions,
  openDatabase,
} from "../platforms/node/open-database.js";
export { type RunningServer, type ServeOptions, serve } from "./serve.js";
