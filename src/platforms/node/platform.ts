import { statSync } from "node:fs";
import { join } from "node:path";
import type { D1Database } from "../../core/bindings/d1.js";
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import type { Platform, SecretSource, Target } from "../../core/platform.js";
import type { Project } from "../../core/project/project.js";
import { ensureDataFolder } from "../../core/project/state-folder.js";
import { Database } from "../../modules/db/database.js";
import type { BindingContext, NodePlatformOptions } from "./binding-context.js";
import { snapshotBeforeMigrations } from "./database/deploys.js";
import { DATABASE_FILE } from "./database/file.js";
import { DATA_FILES, recordIfGone, rememberFiles } from "./known-files.js";
import { openKv } from "./kv/open.js";
import { openBucket } from "./r2/open.js";
import { openSecrets } from "./secrets/open.js";
import { type Connection, openConnection } from "./sqlite/connection.js";
import { SqliteDriver } from "./sqlite/driver.js";

/** Cloudflare's bindings on SQLite and the disk. Each opens on first use. */
export class NodePlatform implements Platform, BindingContext {
  readonly project: Project;
  readonly options: NodePlatformOptions;
  readonly target: Target;
  readonly url: string | undefined;
  readonly secrets: SecretSource;
  readonly #connections: Connection[] = [];
  readonly #inodes = new Map<string, bigint | undefined>();
  #driver: SqliteDriver | undefined;
  #database: D1Database | undefined;
  #bucket: R2Bucket | undefined;
  #kv: KVNamespace | undefined;

  constructor(project: Project, options: NodePlatformOptions = {}) {
    this.project = project;
    this.options = options;
    this.target = project.target;
    this.url = project.config.url;
    this.secrets = options.secrets ?? openSecrets(project);
  }

  get DB(): D1Database {
    this.#database ??= new Database(this.#sqlite);
    return this.#database;
  }

  get BUCKET(): R2Bucket {
    this.#bucket ??= openBucket(this);
    return this.#bucket;
  }

  get KV(): KVNamespace {
    this.#kv ??= openKv(this);
    return this.#kv;
  }

  /** The app's database without D1's rules, for snapshots and tools. */
  get connection(): Connection {
    return this.#sqlite.connection;
  }

  readonly transaction = <T>(work: () => Promise<T>): Promise<T> => this.#sqlite.transaction(work);

  readonly snapshot = async (migrations: readonly string[]): Promise<void> => {
    if (this.connection.memory || this.options.database) return;
    await snapshotBeforeMigrations(this.project, migrations);
  };

  openSqlite(file: string): Connection {
    const connection = this.options.inMemory
      ? openConnection(":memory:", this.options)
      : this.#openFile(file);
    this.#connections.push(connection);
    return connection;
  }

  /** The paths of the open data files that have since been deleted, moved or replaced. */
  displacedFiles(): string[] {
    return [...this.#inodes]
      .filter(([path, inode]) => inodeOf(path) !== inode)
      .map(([path]) => path);
  }

  close(): void {
    for (const connection of this.#connections.splice(0)) connection.close();
    this.#inodes.clear();
    this.#driver = this.#database = this.#bucket = this.#kv = undefined;
  }

  #openFile(file: string): Connection {
    const { dataDir } = this.project;
    const path = join(dataDir, file);
    ensureDataFolder(this.project);
    if (!DATA_FILES.includes(file)) return openConnection(path, this.options);
    if (recordIfGone(dataDir, file))
      console.warn(`${path} is gone, so it starts empty. If that was not meant, restore a backup.`);
    const connection = openConnection(path, this.options);
    rememberFiles(dataDir);
    this.#inodes.set(path, inodeOf(path));
    return connection;
  }

  get #sqlite(): SqliteDriver {
    this.#driver ??= new SqliteDriver(
      this.options.database ?? this.openSqlite(DATABASE_FILE),
      this.target,
    );
    return this.#driver;
  }
}

function inodeOf(path: string): bigint | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}
