import { BoundedMap } from "../../../../core/bounded-map.js";
import type { Compiler } from "../compiler.js";
import type { Connection } from "../connection.js";
import { Forecast } from "./forecast.js";
import { Gauges } from "./gauges.js";
import { shapeOf, TrackRecord } from "./track-record.js";

const BOUNDS = { entries: 1000, characters: 1_000_000 };

/** The forecasts for a connection's recent queries. */
export class Forecasts {
  readonly #compiler: Compiler;
  /** They outlast the compiler's eras, one of which ends with each faulty query. */
  readonly #records = new BoundedMap<TrackRecord>(BOUNDS);
  #era = 0;
  #bySql = new BoundedMap<Forecast>(BOUNDS);
  #gauges: Gauges;

  constructor(connection: Connection, compiler: Compiler) {
    this.#compiler = compiler;
    this.#gauges = new Gauges(connection);
  }

  known(sql: string): Forecast | undefined {
    return this.#bySql.get(sql);
  }

  mayBeSlow(sql: string): boolean {
    if (this.#era !== this.#compiler.era) this.#forget();
    try {
      return (this.#bySql.get(sql) ?? this.#make(sql)).mayBeSlow();
    } catch {
      // The query is wrong, or a table has gone. Running it gives the error in D1's words.
      this.#forget();
      return false;
    }
  }

  #forget(): void {
    this.#era = this.#compiler.era;
    this.#bySql = new BoundedMap(BOUNDS);
    this.#gauges = new Gauges(this.#gauges.connection);
  }

  #make(sql: string): Forecast {
    const compiler = this.#compiler;
    // Compiling several statements would run all but the last.
    const statement = compiler.needsOf(sql).transaction ? undefined : compiler.compile(sql);
    const forecast = new Forecast(this.#gauges, statement, (steps) => {
      const key = [shapeOf(sql), ...steps.map(({ detail }) => detail)].join("\n");
      const record = this.#records.get(key) ?? new TrackRecord();
      this.#records.set(key, record);
      return record;
    });
    this.#bySql.set(sql, forecast);
    return forecast;
  }
}
