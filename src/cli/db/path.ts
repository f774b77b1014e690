import { Command } from "commander";
import { databasePath } from "../../node/database/file.js";
import { loadProject } from "../../node/project.js";
import { print } from "../output.js";

export const command: Command = new Command("path")
  .description("print where the local database is")
  .action(() => print(databasePath(loadProject())));
