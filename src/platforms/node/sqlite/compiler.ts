import { BoundedMap } from "../../../core/bounded-map.js";
import type { Target } from "../../../core/platform.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { Query } from "../../../modules/db/driver.js";
import { CompiledStatement } from "./compiled-statement.js";
import type { Connection } from "./connection.js";
import { combine, type Needs, readScript, type Script } from "./needs.js";
import { withholdFunctions } from "./rules/functions.js";
import { registerPatternGuard } from "./rules/patterns.js";

const CACHED_STATEMENTS = 500;
const LONGEST_CACHED_SQL = 20_000;
/** What transactions make and drop for themselves, which changes the meaning of no other SQL. */
const SCRATCH_DDL =
  /^(CREATE|DROP) (TABLE|TRIGGER|VIEW) (IF EXISTS )?_fling_((log|mark|names|turn)\b|BEFORE_|AFTER_)/;

/** Turns SQL into compiled statements, and keeps a bounded number of them. */
export class Compiler {
  /** Goes up whenever all that was compiled is dropped. */
  schemaChanges = 0;
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #cache = new Map<string, CompiledStatement>();
  readonly #scripts = new BoundedMap<Script>({
    entries: 2 * CACHED_STATEMENTS,
    characters: 2_000_000,
  });
  #isEquipped = false;

  constructor(connection: Connection, target: Target) {
    this.#connection = connection;
    this.#target = target;
  }

  scriptOf(sql: string): Script {
    let script = this.#scripts.get(sql);
    if (!script) {
      script = readScript(sql, this.#target);
      this.#scripts.set(sql, script);
    }
    return script;
  }

  needsOf(queries: readonly Query[]): Needs {
    let needs: Needs = this.scriptOf(queries[0]?.statement ?? "");
    for (let at = 1; at < queries.length; at++)
      needs = combine(needs, this.scriptOf((queries[at] as Query).statement));
    return needs;
  }

  /** Compiles one statement. Nothing runs, though SQLite acts on some PRAGMAs as it reads them. */
  compile(sql: string): CompiledStatement {
    const cached = this.#cache.get(sql);
    if (cached) return cached;
    this.#equip();
    const statement = this.#compileOne(sql);
    this.#remember(sql, statement);
    return statement;
  }

  /** Drops every compiled statement, since the schema they were checked against may be gone. */
  forget(): void {
    this.#cache.clear();
    this.schemaChanges++;
  }

  #compileOne(sql: string): CompiledStatement {
    const tokens = tokenize(sql);
    tokens.splice(
      0,
      tokens.findIndex((token) => token.key !== ";"),
    );
    const statement = new CompiledStatement(
      { connection: this.#connection, sql, tokens },
      this.#target,
    );
    if (statement.changesSchema && !SCRATCH_DDL.test(sql)) this.forget();
    return statement;
  }

  #remember(sql: string, statement: CompiledStatement): void {
    if (!statement.isReusable || sql.length > LONGEST_CACHED_SQL) return;
    if (this.#cache.size >= CACHED_STATEMENTS) {
      const [oldest] = this.#cache.keys();
      this.#cache.delete(oldest as string);
    }
    this.#cache.set(sql, statement);
  }

  #equip(): void {
    if (this.#isEquipped || this.#target === "node") return;
    withholdFunctions(this.#connection);
    registerPatternGuard(this.#connection);
    this.#isEquipped = true;
  }
}

/** D1 drops these from a batch unseen: blank text, and comments that are indented. */
export function isBlank(sql: string): boolean {
  return !(sql.charCodeAt(0) > 32) && /^(\s+--.*)?$/.test(sql.trimEnd().replace(/\n\s*--.*/g, ""));
}
