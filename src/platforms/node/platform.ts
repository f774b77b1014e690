import { join } from "node:path";
import type { D1Database } from "../../core/bindings/d1.js";
import type { KVNamespace } from "../../core/bindings/kv.js";
import { type Binding, type BindingKind, BindingList } from "../../core/bindings/names.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import type { KeptCopy, Platform, SecretSource, Target } from "../../core/platform.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { ensureDataFolder } from "../../core/project/state-folder.js";
import { boundAssetsName } from "../../core/project/static-files.js";
import { Database } from "../../modules/db/database.js";
import type { BindingContext, NodePlatformOptions } from "./binding-context.js";
import { snapshotBeforeMigrations } from "./database/deploys.js";
import { DATABASE_FILE } from "./database/file.js";
import { assertNotLost, DATA_FILES, rememberFiles } from "./known-files.js";
import { openKv } from "./kv/namespace.js";
import { openBucket } from "./r2/open.js";
import { openSecrets } from "./secrets/open.js";
import { type Connection, openConnection } from "./sqlite/connection.js";
import { SqliteDriver } from "./sqlite/driver.js";
import type { ExactResult } from "./sqlite/executor.js";
import { stubsFor } from "./stubs.js";

/** What makes a platform stand for one of the further resources of an app. */
interface Part {
  readonly of: NodePlatform;
  readonly binding: Binding;
}

/** Cloudflare's bindings on SQLite and the disk. Each opens on first use. */
export class NodePlatform implements Platform, BindingContext {
  readonly project: Project;
  readonly options: NodePlatformOptions;
  readonly target: Target;
  readonly url: string | undefined;
  readonly secrets: SecretSource;
  readonly bindings: BindingList;
  readonly assetsName: string | undefined;
  readonly stubs: Record<string, unknown>;
  readonly #part: Part | undefined;
  readonly #parts = new Map<Binding, NodePlatform>();
  readonly #connections: Connection[] = [];
  #driver: SqliteDriver | undefined;
  #database: D1Database | undefined;
  #bucket: R2Bucket | undefined;
  #kv: KVNamespace | undefined;

  constructor(project: Project, options: NodePlatformOptions = {}, part?: Part) {
    this.project = project;
    this.options = options;
    this.target = project.target;
    this.url = project.config.url;
    this.secrets = options.secrets ?? openSecrets(project);
    this.bindings = part?.of.bindings ?? new BindingList(project.config.bindings);
    this.assetsName = boundAssetsName(project);
    this.stubs = part?.of.stubs ?? stubsFor(project.config);
    this.#part = part;
  }

  get vars(): Platform["vars"] {
    return this.project.config.vars;
  }

  get rehearses(): boolean {
    return this.target === "cloudflare" && (this.#part?.of ?? this).options.rehearses === true;
  }

  get readReplication(): boolean | undefined {
    return this.project.config.cloudflare?.readReplication;
  }

  get slowQueryMs(): number | undefined {
    return this.project.config.slowQueryMs;
  }

  named(name: string): NodePlatform {
    if (this.#part) return this.#part.of.named(name);
    const binding = this.bindings.require(name);
    if (binding.isFirst) return this;
    let platform = this.#parts.get(binding);
    if (!platform) {
      const options = { ...this.options, database: undefined, secrets: this.secrets };
      platform = new NodePlatform(projectOf(this.project, binding), options, { of: this, binding });
      this.#parts.set(binding, platform);
    }
    return platform;
  }

  get DB(): D1Database {
    const owner = this.#ownerOf("d1");
    owner.#database ??= new Database(owner.#sqlite);
    return owner.#database;
  }

  get BUCKET(): R2Bucket {
    this.bindings.assertDeclared("r2");
    const owner = this.#ownerOf("r2");
    owner.#bucket ??= openBucket(owner);
    return owner.#bucket;
  }

  get KV(): KVNamespace {
    this.bindings.assertDeclared("kv");
    const owner = this.#ownerOf("kv");
    owner.#kv ??= openKv(owner);
    return owner.#kv;
  }

  /** The app's database without D1's rules, for snapshots and tools. */
  get connection(): Connection {
    return this.#sqlite.connection;
  }

  readonly transaction = <T>(work: () => Promise<T>): Promise<T> => this.#sqlite.transaction(work);

  readonly snapshot = async (migrations: readonly string[]): Promise<KeptCopy | undefined> => {
    const { connection, options, project } = this.#ownerOf("d1");
    if (connection.memory || options.database || options.isScratch) return undefined;
    return snapshotBeforeMigrations(project, migrations);
  };

  runExactly(statements: readonly string[]): Promise<ExactResult[]> {
    return this.#sqlite.runExactly(statements);
  }

  openSqlite(file: string): Connection {
    const connection = this.options.inMemory
      ? openConnection(":memory:", this.options)
      : this.#openFile(file);
    this.#connections.push(connection);
    return connection;
  }

  /** Those of its further resources too. */
  openConnections(): Connection[] {
    const further = [...this.#parts.values()].flatMap((part) => part.openConnections());
    return [...this.#connections, ...further].filter(({ open }) => open);
  }

  close(): void {
    for (const part of this.#parts.values()) part.close();
    for (const connection of this.#connections.splice(0)) connection.close();
    this.#driver = this.#database = this.#bucket = this.#kv = undefined;
  }

  #ownerOf(kind: BindingKind): NodePlatform {
    return this.#part && this.#part.binding.kind !== kind ? this.#part.of : this;
  }

  #openFile(file: string): Connection {
    const { dataDir } = this.project;
    const path = join(dataDir, file);
    this.options.beforeOpen?.(file, this.#part?.binding);
    if (this.#part) ensureDataFolder(this.#part.of.project);
    ensureDataFolder(this.project);
    if (!DATA_FILES.includes(file)) return openConnection(path, this.options);
    assertNotLost(dataDir, file);
    const connection = openConnection(path, this.options);
    rememberFiles(dataDir);
    return connection;
  }

  get #sqlite(): SqliteDriver {
    const owner = this.#ownerOf("d1");
    owner.#driver ??= new SqliteDriver(
      owner.options.database ?? owner.openSqlite(DATABASE_FILE),
      owner.target,
    );
    return owner.#driver;
  }
}
