// Callbacks as data, so that the same one can run on Node, in workerd and in plain SQLite.

export const SET_UP = `
  drop table if exists post; drop table if exists person; drop table if exists stock; drop table if exists audit;
  create table person (id integer primary key autoincrement, name text not null unique collate nocase, score real default 0.1 check (score >= 0), posts integer default 0);
  create table post (id integer primary key, person integer not null references person on delete cascade, reply_to integer references post on delete cascade, body, edits integer default 0, size generated always as (person * 2));
  create table stock (shelf text, item integer, amount integer, primary key (shelf, item)) without rowid;
  create table audit (what);
  create trigger counted after insert on post begin update person set posts = posts + 1 where id = new.person; end;
  create trigger edited after update of body on post begin update post set edits = edits + 1 where id in (new.id, new.reply_to); end;
  create trigger logged after delete on post begin insert into audit values (old.id); end;
  create trigger guarded before update on stock when new.amount < 0 begin select raise(abort, 'Out of stock'); end;
  insert into person (name) values ('a'), ('b'), ('c');
  insert into post (person, reply_to, body) values (1, null, 'x'), (2, 1, 'y'), (1, 2, x'00ff'), (3, null, 1.5);
  insert into stock values ('a', 1, 3), ('a', 2, 0), ('b', 1, 5);`;

const TABLES = ["person", "post", "stock", "audit", "sqlite_sequence"];

export type Op =
  | {
      sql: string;
      values: unknown[];
      how: "run" | "meta" | "raw" | "all" | "first";
      catches: boolean;
    }
  | { batch: { sql: string; values: unknown[] }[]; catches: boolean }
  | { together: Op[] }
  | { nested: Op[]; throws: boolean };

/** A callback that gives all that it saw. A value of "last" stands for the last number that it saw. */
export function callbackOf(ops: Op[], throws: boolean, seen: unknown[] = [], memory = { last: 1 }) {
  const prepare = (tx, { sql, values }) =>
    tx.prepare(sql).bind(...values.map((value) => (value === "last" ? memory.last : value)));

  const answer = async (tx, op) => {
    if (op.batch) {
      const results = await tx.batch(op.batch.map((each) => prepare(tx, each)));
      return results.map((result) => result.results);
    }
    const statement = prepare(tx, op);
    if (op.how === "raw") return statement.raw();
    if (op.how === "first") return statement.first();
    const result = await statement.all();
    if (op.how !== "meta") return op.how === "all" ? result.results : null;
    const isInsert = /^insert into p\w+ [^;]*values/.test(op.sql) && !op.sql.includes("conflict");
    return [result.meta.changes, isInsert && result.meta.last_row_id];
  };
  const perform = (tx, op) => {
    if (op.nested) {
      const inner = callbackOf(op.nested, op.throws, [], memory);
      return tx.transaction(inner).catch(describe);
    }
    return op.catches ? answer(tx, op).catch(describe) : answer(tx, op);
  };

  return async (tx) => {
    seen.length = 0;
    for (const op of ops) {
      const outcomes = await Promise.allSettled(
        (op.together ?? [op]).map((each) => perform(tx, each)),
      );
      for (const { status, value, reason } of outcomes) {
        if (status === "rejected") throw reason;
        seen.push(value);
        memory.last = Number(/\d+/.exec(JSON.stringify(value))?.[0] ?? memory.last) % 7;
      }
    }
    if (throws) throw new Error(`threw after ${JSON.stringify(seen)}`);
    return seen;
  };
}

/** Without D1's wrapping, which plain SQLite lacks. */
function describe({ message }: Error) {
  return message.startsWith("threw") ? message : message.replace(/^D1_ERROR: |: SQLITE_.*/g, "");
}

export interface Program {
  ops: Op[];
  throws: boolean;
}

export function playOne(database, { ops, throws }: Program) {
  return database.transaction((tx) => callbackOf(ops, throws)(tx)).catch(describe);
}

export function contents(database) {
  return Promise.all(TABLES.map((table) => database.prepare(`select * from ${table}`).raw()));
}

/** Runs programs from the first state, in turn or all at once, and gives their answers and the end state. */
export async function play(database, programs: Program[], atOnce = false) {
  await database.exec(SET_UP);
  const answers = [];
  for (const program of programs) {
    const answer = playOne(database, program);
    answers.push(atOnce ? answer : await answer);
  }
  return { answers: await Promise.all(answers), contents: await contents(database) };
}
