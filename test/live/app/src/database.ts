import { AsyncLocalStorage } from "node:async_hooks";
import { db } from "flingkit";
import { failureOf, probe } from "./probe.js";

const batch = (...statements: string[]) => db.batch(statements.map((sql) => db.prepare(sql)));
const value = async (sql: string, on: Pick<typeof db, "prepare"> = db) =>
  (await on.prepare(sql).raw())[0]?.[0];
/** Fails on purpose, as a rehearsal does, with a value in the error. */
const abort = (expression: string) => `select json_extract('{}', 'seen <' || ${expression} || '>')`;
// Both leave out flingkit's own tables, which the cron job may be changing.
const COUNT_ITEMS =
  "select count(*) || '/' || (select total(seq) from sqlite_sequence where name = 'item') from item";
const SCHEMA = `select group_concat(sql) from (
  select sql from sqlite_master where tbl_name in ('stamped', '_fling_probe', '_fling_log') order by name)`;

probe("abort", async () => {
  const before = await value(COUNT_ITEMS);
  const error = await failureOf(
    batch(
      "insert into item (label) values ('unseen')",
      abort("(select label from item where id = last_insert_rowid())"),
    ),
  );
  return { error, before, after: await value(COUNT_ITEMS) };
});

probe("error-length", async () => {
  const error = await failureOf(batch(abort("hex(zeroblob(400000))")));
  return /<(0*)/.exec(error)?.[1]?.length ?? 0;
});

probe("long-answer", () =>
  db.transaction(async (tx) => {
    await tx
      .prepare("insert into item (label, body) values ('long', hex(zeroblob(10000)) || 'end')")
      .run();
    return value("select body from item where label = 'long'", tx);
  }),
);

probe("ddl", async () => {
  const before = await value(SCHEMA);
  const error = await failureOf(
    batch(
      'create table _fling_probe ("a holder")',
      "drop trigger stamp",
      "create trigger stamp after update on stamped begin insert into _fling_probe values ('fired'); end",
      "update stamped set value = value",
      abort(
        `(select name from pragma_table_info('_fling_probe')) || ' ' || (select * from _fling_probe)`,
      ),
    ),
  );
  return { error, before, after: await value(SCHEMA) };
});

probe("pragmas", async () => {
  const rows = async (sql: string, table: string) =>
    (await db.prepare(sql).bind(table).raw()).flat();
  return {
    info: await rows("select name from pragma_table_info(?)", "member"),
    missing: await rows("select name from pragma_table_info(?)", "nothing"),
    xinfo: await rows("select name from pragma_table_xinfo(?)", "member"),
    list: await rows("select wr from pragma_table_list(?)", "member"),
    keys: await rows("select on_delete from pragma_foreign_key_list(?)", "member"),
  };
});

probe("transaction", async () => {
  const seen = await db.transaction(async (tx) => {
    const rows = await tx
      .prepare("insert into item (label) values ('a'), ('b') returning id, upper(label)")
      .raw();
    const caught = await failureOf(tx.prepare("insert into item (label) values ('a')").run());
    return { rows, caught };
  });
  await failureOf(
    db.transaction(async (tx) => {
      await tx.prepare("delete from item where label = 'a' returning id").raw();
      throw new Error("Undo");
    }),
  );
  const stored = await db
    .prepare("select id, upper(label) from item where label in ('a', 'b') order by id")
    .raw();
  return { ...seen, stored };
});

const LEASES = "select count(*) from sqlite_master where name = '_fling_turn'";

// A plain write spoils each run, until the transaction has taken the lease.
probe("lease", async () => {
  let spoiled = 0;
  let held = false;
  const outside = AsyncLocalStorage.snapshot();
  await db.transaction(async (tx) => {
    const seen = await value("select value from counter where name = 'lease'", tx);
    held = (await outside(() => value(LEASES))) === 1;
    if (!held && spoiled < 5) {
      await outside(() => batch(`update counter set value = ${++spoiled} where name = 'lease'`));
    }
    await tx.prepare("update counter set value = ? + 100 where name = 'lease'").bind(seen).run();
  });
  const added = Number(await value("select value from counter where name = 'lease'")) - spoiled;
  return { held, added, left: await value(LEASES) };
});

// A plain insert takes the next id in every run, so only an id past a gap can commit.
probe("id-gap", async () => {
  const outside = AsyncLocalStorage.snapshot();
  const seen = await db.transaction(async (tx) => {
    const id = await value("insert into item (label) values ('gap') returning id", tx);
    await outside(() => batch(`insert into item (label) values ('${crypto.randomUUID()}')`));
    return id;
  });
  return { seen, stored: await value("select id from item where label = 'gap'") };
});

probe("increment", () =>
  db.transaction(async (tx) => {
    const next = Number(await value("select value from counter where name = 'race'", tx)) + 1;
    await tx.prepare("update counter set value = ? where name = 'race'").bind(next).run();
    return next;
  }),
);

probe("trigger-swap", async () => {
  const before = await value(SCHEMA);
  const seen = await db.transaction(async (tx) => {
    await tx.prepare("update stamped set value = value + 1").run();
    const time = await value("select changed_at from stamped", tx);
    // By the commit, the trigger's own clock has moved on.
    await new Promise((resolve) => setTimeout(resolve, 20));
    return time;
  });
  const stored = await value("select changed_at from stamped");
  return { seen, stored, before, after: await value(SCHEMA) };
});

probe("binding", async () => {
  const { meta } = await db.prepare("update stamped set value = value + 1").run();
  const error = await failureOf(
    db.exec("insert into item (label) values ('x')\ninsert into item (label) values ('x')"),
  );
  return {
    number: await db.prepare("select typeof(?) as type").bind(1).first("type"),
    changesWithTrigger: meta.changes,
    lastOfSeveral: await value("select 1; select 2"),
    keptOfFailedExec: await value("select count(*) from item where label = 'x'"),
    namesConstraint: error.includes("UNIQUE constraint failed: item.label: SQLITE_CONSTRAINT"),
    unhex: await value("select cast(unhex('6f6b') as text)"),
  };
});

probe("queries", async () => {
  let answered = 0;
  const error = await failureOf(
    (async () => {
      for (; answered < 60; answered++) await value("select 1");
    })(),
  );
  return { answered, error };
});
