import { Command } from "commander";
import { command as explain } from "./explain.js";
import { command as sql } from "./sql.js";

export const command: Command = new Command("db")
  .description("query, migrate and move the database")
  .addCommand(sql)
  .addCommand(explain);
