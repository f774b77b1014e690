import { BoundedMap } from "../../../../core/bounded-map.js";
import type { Compiler } from "../compiler.js";
import type { Connection } from "../connection.js";
import { Forecast } from "./forecast.js";

/** The forecasts for a connection's recent queries. */
export class Forecasts {
  readonly #connection: Connection;
  readonly #compiler: Compiler;
  readonly #bySql = new BoundedMap<Forecast>({ entries: 1000, characters: 1_000_000 });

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
      this.#bySql.delete(sql);
      return false;
    }
  }

  #make(sql: string): Forecast {
    const compiler = this.#compiler;
    // Compiling several statements would run all but the last.
    const statement = compiler.needsOf(sql).transaction ? undefined : compiler.compile(sql);
    const forecast = new Forecast(this.#connection, compiler.era, statement);
    this.#bySql.set(sql, forecast);
    return forecast;
  }
}
