import type { Binding } from "../../core/bindings/names.js";
import type { SecretSource } from "../../core/platform.js";
import type { Project } from "../../core/project/project.js";
import type { Connection, ConnectionOptions } from "./sqlite/connection.js";

export interface NodePlatformOptions extends ConnectionOptions {
  /** Keep the SQLite files in memory, for state that is thrown away. */
  inMemory?: boolean;
  /** An open connection to use as the app's database, in place of the project's file. */
  database?: Connection;
  /** Stands in for the project's secrets. */
  secrets?: SecretSource;
  /** Under the default target, rehearse transactions as D1 needs, so that its limits are met early. */
  rehearses?: boolean;
  /** The data is a copy that will be thrown away, so it gets no snapshots. */
  isScratch?: boolean;
  /** Called before a file is opened, with the further resource in whose folder it is, if any. */
  beforeOpen?(file: string, further?: Binding): void;
}

/** What a Node binding is built from. */
export interface BindingContext {
  readonly project: Project;
  readonly options: NodePlatformOptions;
  readonly secrets: SecretSource;
  /** Opens a SQLite file in the data folder. It closes with the platform. */
  openSqlite(file: string): Connection;
}
