// Plays a list of calls against a D1-shaped database. The same code runs on Node and in workerd.

/** A statement with its values. A value that JSON cannot carry is `{ make: name }`. */
export type Sql = string | [sql: string, ...values: unknown[]];

export type Call =
  | Sql
  | { first: Sql; column?: string }
  | { raw: Sql; columnNames?: boolean }
  | { run: Sql }
  | { batch: Sql[] }
  | { exec: string }
  | { session: string | null; calls: Call[] };

export const MAKERS = {
  undefined: () => undefined,
  nan: () => Number.NaN,
  infinity: () => Number.NEGATIVE_INFINITY,
  negativeZero: () => -0,
  bigint: () => 10n,
  date: () => new Date(Number.NaN),
  object: () => ({ a: 1 }),
  function: () => Math.abs,
  bytes: () => new Uint8Array([0, 1, 255]),
  emptyBytes: () => new Uint8Array(),
  subarray: () => new Uint8Array([1, 2, 3, 4]).subarray(1, 3),
  buffer: () => new Uint8Array([9, 8]).buffer,
  wideView: () => new Uint16Array([1, 258]),
  dataView: () => new DataView(new ArrayBuffer(4)),
  large: () => "x".repeat(1_200_000),
  tooLarge: () => "é".repeat(1_200_000),
};

export async function play(database, calls: Call[]) {
  const outcomes = [];
  for (const call of calls) {
    let pending: Promise<unknown>;
    try {
      pending = start(database, call);
    } catch (error) {
      outcomes.push({ threw: describe(error) });
      continue;
    }
    outcomes.push(await pending.then(settle, (error) => ({ rejected: describe(error) })));
  }
  return outcomes;
}

function start(database, call: Call) {
  const prepare = (sql: Sql) => {
    if (typeof sql === "string") return database.prepare(sql);
    const [text, ...values] = sql;
    return database
      .prepare(text)
      .bind(...values.map((value) => (value?.make ? MAKERS[value.make]() : value)));
  };
  if (typeof call === "string" || Array.isArray(call)) return prepare(call).all().then(comparable);
  if ("first" in call) return prepare(call.first).first(call.column);
  if ("raw" in call) return prepare(call.raw).raw({ columnNames: call.columnNames });
  if ("run" in call) return prepare(call.run).run().then(comparable);
  if ("batch" in call)
    return database.batch(call.batch.map(prepare)).then((all) => all.map(comparable));
  if ("exec" in call)
    return database
      .exec(call.exec)
      .then((result) => ({ ...result, duration: typeof result.duration }));

  const session = database.withSession(call.session ?? undefined);
  const before = session.getBookmark();
  return play(session, call.calls).then((outcomes) => ({
    before,
    outcomes,
    after: typeof session.getBookmark(),
    hasExec: "exec" in session,
  }));
}

/** Times, sizes and scan counts are compared by type only. */
function comparable({ meta, ...result }) {
  const { changes, last_row_id, changed_db, ...measured } = meta;
  const types = Object.entries(measured).map(([name, value]) => `${name}: ${typeof value}`);
  return { ...result, changes, last_row_id, changed_db, types: types.sort() };
}

/** Spells out what JSON would blur: key order, negative zero, infinity and the kind of an array. */
function settle(value: unknown) {
  return JSON.stringify(value, function (key, item) {
    const original = this[key];
    if (original === undefined || ArrayBuffer.isView(original) || Object.is(original, -0))
      return `<${typeof original}>`;
    return typeof item === "number" && !Number.isFinite(item) ? `<${item}>` : item;
  });
}

function describe(error) {
  return {
    name: error.name,
    message: error.message,
    cause: error.cause?.message,
    code: error.code,
  };
}
