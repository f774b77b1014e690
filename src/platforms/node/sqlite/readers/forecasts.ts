import { BoundedMap } from "../../../../core/bounded-map.js";
import type { SqlValue } from "../../../../modules/db/values.js";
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
  /** So that a lookup with its values written out is not planned anew for each of them. */
  #byKeyShapes = new BoundedMap<Forecast>(BOUNDS);
  #gauges: Gauges;

  constructor(connection: Connection, compiler: Compiler) {
    this.#compiler = compiler;
    this.#gauges = new Gauges(connection);
  }

  known(sql: string): Forecast | undefined {
    return this.#bySql.get(sql);
  }

  /** Gives the forecast of a statement if this run of it may be slow. */
  ifSlow(sql: string, values: readonly SqlValue[], isInWrite: boolean): Forecast | undefined {
    if (this.#era !== this.#compiler.era) this.#forget();
    try {
      const forecast = this.#bySql.get(sql) ?? this.#add(sql);
      return forecast.mayBeSlow(values, isInWrite) ? forecast : undefined;
    } catch {
      // The query is wrong, or a table has gone. Running it gives the error in D1's words.
      this.#forget();
      return undefined;
    }
  }

  #forget(): void {
    this.#era = this.#compiler.era;
    this.#bySql = new BoundedMap(BOUNDS);
    this.#byKeyShapes = new BoundedMap(BOUNDS);
    this.#gauges = new Gauges(this.#gauges.connection);
  }

  #add(sql: string): Forecast {
    const shape = shapeOf(sql);
    const forecast = this.#byKeyShapes.get(shape) ?? this.#make(sql, shape);
    if (forecast.isByKey) this.#byKeyShapes.set(shape, forecast);
    this.#bySql.set(sql, forecast);
    return forecast;
  }

  #make(sql: string, shape: string): Forecast {
    const compiler = this.#compiler;
    const { leading, last } = compiler.needsOf(sql);
    const statement = leading.length > 0 || !last ? undefined : compiler.compile(last);
    return new Forecast(this.#gauges, statement, (steps) => {
      const key = [shape, ...steps.map(({ detail }) => detail)].join("\n");
      const record = this.#records.get(key) ?? new TrackRecord();
      this.#records.set(key, record);
      return record;
    });
  }
}
