import { Command } from "commander";
import { command as explain } from "./explain.js";
import { command as exportCommand } from "./export.js";
import { command as importCommand } from "./import.js";
import { command as migrate } from "./migrate.js";
import { command as path } from "./path.js";
import { command as reset } from "./reset.js";
import { command as restore } from "./restore.js";
import { command as sql } from "./sql.js";
import { command as status } from "./status.js";

export function command(): Command {
  const db = new Command("db").description("query, migrate and move the database");
  const commands = [
    sql,
    explain,
    status,
    migrate,
    exportCommand,
    importCommand,
    restore,
    reset,
    path,
  ];
  for (const create of commands) db.addCommand(create());
  return db;
}
