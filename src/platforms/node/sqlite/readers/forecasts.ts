import type { Compiler } from "../compiler.js";
import type { Connection } from "../connection.js";
import { Forecast } from "./forecast.js";

const REMEMBERED_CHARACTERS = 1_000_000;
const REMEMBERED_QUERIES = 1000;

/** The forecasts for a connection's recent queries. */
export class Forecasts {
  readonly #connection: Connection;
  readonly #compiler: Compiler;
  readonly #bySql = new Map<string, Forecast>();
  #characters = 0;

  constructor(connection: Connection, compiler: Compiler) {
    this.#connection = connection;
    this.#compiler = compiler;
  }

  known(sql: string): Forecast | undefined {
    return this.#bySql.get(sql);
  }

  mayBeSlow(sql: string): boolean {
    try {
      const known = this.#bySql.get(sql);
      const isCurrent = known?.era === this.#compiler.era;
      return (isCurrent ? known : this.#make(sql)).mayBeSlow();
    } catch {
      // The query is wrong, or a table has gone. Running it gives the error in D1's words.
      this.#forget(sql);
      return false;
    }
  }

  #make(sql: string): Forecast {
    const compiler = this.#compiler;
    // Compiling several statements would run all but the last.
    const statement = compiler.needsOf(sql).transaction ? undefined : compiler.compile(sql);
    const forecast = new Forecast(this.#connection, compiler.era, statement);
    this.#forget(sql);
    for (const oldest of this.#bySql.keys()) {
      if (this.#characters < REMEMBERED_CHARACTERS && this.#bySql.size < REMEMBERED_QUERIES) break;
      this.#forget(oldest);
    }
    this.#bySql.set(sql, forecast);
    this.#characters += sql.length;
    return forecast;
  }

  #forget(sql: string): void {
    if (this.#bySql.delete(sql)) this.#characters -= sql.length;
  }
}
