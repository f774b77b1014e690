const bookmarkAt = (position) => `${String(position).padStart(8, "0")}-0000`;

/**
 * Two real databases behind D1's interface. The replica gets the primary's writes only at `catchUp`.
 * As on D1, a session's read goes to the replica unless that is behind the session's bookmark.
 */
export function lagging(primary, replica) {
  const log = [];
  const front = { servedBy: [], catchUp };
  let applied = 0;
  let turn = Promise.resolve();

  const on = (database, { sql, values }) => database.prepare(sql).bind(...values);
  const batchOn = (database, queries) => database.batch(queries.map((each) => on(database, each)));

  async function catchUp() {
    while (applied < log.length) await batchOn(replica, log[applied]).then(() => applied++);
  }

  async function route(session, queries, run) {
    const writes = queries.some(({ sql }) => !/^\s*select/i.test(sql));
    const needs = { "first-primary": Infinity, "first-unconstrained": 0 }[session.at];
    const position = needs ?? Number(/^(\d{8})-0000$/.exec(session.at)?.[1]);
    if (needs === undefined && !(position <= log.length))
      throw new Error("D1_ERROR: invalid bookmark");
    const isPrimary = writes || position > applied;
    front.servedBy.push(isPrimary ? "primary" : "replica");
    const result = await run(isPrimary ? primary : replica);
    if (writes) log.push(queries);
    session.at = bookmarkAt(isPrimary ? log.length : applied);
    return result;
  }

  function open(sessionOf) {
    const send = (queries, run) => {
      const sent = turn.then(() => route(sessionOf(), queries, run));
      turn = sent.catch(() => {});
      return sent;
    };
    const prepare = (sql, values = []) => {
      const query = { sql, values, bind: (...given) => prepare(sql, given) };
      for (const method of ["all", "run", "first", "raw"])
        query[method] = (...args) => send([query], (db) => on(db, query)[method](...args));
      return query;
    };
    return {
      prepare: (sql) => prepare(sql),
      batch: (queries) => send(queries, (database) => batchOn(database, queries)),
    };
  }

  return Object.assign(
    front,
    open(() => ({ at: "first-primary" })),
    {
      withSession(at = "first-unconstrained") {
        const session = { at };
        const getBookmark = () => (session.at.startsWith("first-") ? null : session.at);
        return { ...open(() => session), getBookmark };
      },
    },
  );
}
