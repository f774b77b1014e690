import { Command } from "commander";

type Commands = Record<string, (() => Promise<{ command(): Command }>) | Group>;

interface Group {
  readonly description: string;
  readonly commands: Commands;
}

const COMMANDS: Commands = {
  init: () => import("./init.js"),
  "import-local": () => import("./import-local.js"),
  dev: () => import("./dev.js"),
  start: () => import("./start.js"),
  build: () => import("./build.js"),
  push: () => import("./push.js"),
  db: {
    description: "query, migrate and move the database",
    commands: {
      sql: () => import("./db/sql.js"),
      explain: () => import("./db/explain.js"),
      status: () => import("./db/status.js"),
      migrate: () => import("./db/migrate.js"),
      export: () => import("./db/export.js"),
      import: () => import("./db/import.js"),
      restore: () => import("./db/restore.js"),
      reset: () => import("./db/reset.js"),
      path: () => import("./db/path.js"),
    },
  },
  storage: {
    description: "list, move and delete the app's files",
    commands: {
      list: () => import("./storage/list.js"),
      put: () => import("./storage/put.js"),
      get: () => import("./storage/get.js"),
      delete: () => import("./storage/delete.js"),
      info: () => import("./storage/info.js"),
      check: () => import("./storage/check.js"),
      sync: () => import("./storage/sync.js"),
    },
  },
  kv: {
    description: "list, read, store and delete the app's KV values",
    commands: {
      list: () => import("./kv/list.js"),
      get: () => import("./kv/get.js"),
      put: () => import("./kv/put.js"),
      delete: () => import("./kv/delete.js"),
    },
  },
  secret: {
    description: "manage the app's secrets",
    commands: {
      set: () => import("./secret/set.js"),
      list: () => import("./secret/list.js"),
      remove: () => import("./secret/remove.js"),
      import: () => import("./secret/import.js"),
    },
  },
  cron: {
    description: "inspect and run the app's cron jobs",
    commands: {
      list: () => import("./cron/list.js"),
      history: () => import("./cron/history.js"),
      trigger: () => import("./cron/trigger.js"),
    },
  },
  task: {
    description: "list, retry and cancel the app's background tasks",
    commands: {
      list: () => import("./task/list.js"),
      retry: () => import("./task/retry.js"),
      cancel: () => import("./task/cancel.js"),
    },
  },
  logs: () => import("./logs.js"),
  backup: () => import("./backup.js"),
  restore: () => import("./restore.js"),
};

/**
 * Adds the command that the arguments name. Loading only that one keeps it quick to start. If they
 * name none, it adds all, for the help and for suggestions.
 */
export async function addCommands(
  parent: Command,
  [first, ...rest]: readonly string[],
  commands: Commands = COMMANDS,
): Promise<Command> {
  const all = Object.entries(commands);
  const named = all.filter(([name]) => name === first);
  for (const [name, entry] of named.length > 0 ? named : all) {
    if (typeof entry === "function") parent.addCommand((await entry()).command());
    else {
      const group = new Command(name).description(entry.description);
      parent.addCommand(await addCommands(group, named.length > 0 ? rest : [], entry.commands));
    }
  }
  return parent;
}
