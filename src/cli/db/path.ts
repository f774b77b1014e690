import { Command } from "commander";
import { loadProject } from "../../core/project/project.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { print } from "../output.js";

export const command: Command = new Command("path")
  .description("print where the local database is")
  .action(() => print(databasePath(loadProject())));
