import Sqlite from "better-sqlite3";

/** D1's shape over one connection, with SQLite's own transactions and none of our code. */
export function plainSqlite() {
  const connection = new Sqlite(":memory:");
  const counters = connection.prepare("select total_changes(), last_insert_rowid()").raw();

  const execute = (sql: string, values: unknown[]) => {
    const statement = connection.prepare(sql);
    const [before] = counters.get();
    const found = statement.reader ? statement.raw().all(...values) : void statement.run(...values);
    const [after, last_row_id] = counters.get();
    const rows = (found ?? []).map((row) =>
      row.map((cell) => (Buffer.isBuffer(cell) ? [...cell] : cell)),
    );
    const names = found ? statement.columns().map(({ name }) => name) : [];
    const results = rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
    return { rows, results, meta: { changes: after - before, last_row_id } };
  };
  const prepare = (sql: string, values: unknown[] = []) => ({
    execute: () => execute(sql, values),
    bind: (...given) => prepare(sql, given),
    all: async () => execute(sql, values),
    raw: async () => execute(sql, values).rows,
    first: async () => execute(sql, values).results[0] ?? null,
  });

  const database = {
    prepare,
    exec: (script: string) => connection.exec(script),
    batch: async (all) => connection.transaction(() => all.map((each) => each.execute()))(),
    async transaction(work) {
      connection.exec("savepoint level");
      try {
        return await work(database);
      } catch (error) {
        connection.exec("rollback to level");
        throw error;
      } finally {
        connection.exec("release level");
      }
    },
  };
  return database;
}
