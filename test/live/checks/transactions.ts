import { type Check, matches, same } from "../check.js";

interface Undone {
  error: string;
  before: string;
  after: string;
}

/** What D1 does for a Worker, of which we know only what workerd does. */
export const IN_THE_WORKER: Check[] = [
  {
    name: "transactions: an aborted batch tells its answer",
    async run(app) {
      const { error, before, after } = await app.probe<Undone>("abort");
      matches("The error", error, /JSON path.*'seen <unseen>'/);
      same("Rows and ids afterwards", after, before);
      return "The error quoted a row that the batch wrote, and no row or id was kept.";
    },
  },
  {
    name: "transactions: a long answer arrives in errors",
    async run(app) {
      const length = await app.probe<number>("error-length");
      const carried = `An error carried ${length} of 800000 characters.`;
      const body = await app.probe("long-answer").catch((error: Error) => error.message);
      same(`${carried} A value of 20 KB, read after its write`, body, `${"0".repeat(20_000)}end`);
      return `${carried} A transaction read back 20 KB.`;
    },
  },
  {
    name: "transactions: DDL in a batch is seen, then undone",
    async run(app) {
      const { error, before, after } = await app.probe<Undone>("ddl");
      matches("The error", error, /seen <a holder fired>/);
      same("The schema afterwards", after, before);
      return "A new table and a swapped trigger worked within the batch, and went with it.";
    },
  },
  {
    name: "transactions: pragma_table_info and its kin answer",
    async run(app) {
      const columns = ["id", "team_id"];
      const expected = { info: columns, missing: [], xinfo: columns, list: [0], keys: ["CASCADE"] };
      same("The pragmas", await app.probe("pragmas"), expected);
      return "Four table-valued pragmas took a bound name, and a missing table gave no rows.";
    },
  },
  {
    name: "transactions: RETURNING, a caught error, a rollback",
    async run(app) {
      type Seen = { rows: unknown[][]; caught: string; stored: unknown[][] };
      const { rows, caught, stored } = await app.probe<Seen>("transaction");
      same(
        "The labels",
        stored.map(([, label]) => label),
        ["A", "B"],
      );
      same("The returned rows", rows, stored);
      matches("The caught error", caught, /UNIQUE constraint failed/);
      return "What the callback saw is what was stored.";
    },
  },
  {
    name: "transactions: the _fling_turn lease",
    async run(app) {
      same("After a conflict", await app.probe("lease"), { held: true, added: 100, left: 0 });
      const seen = await Promise.all([1, 2, 3, 4].map(() => app.probe<number>("increment")));
      same("Four increments at once", seen.toSorted(), [1, 2, 3, 4]);
      return "A conflict took the lease and the commit dropped it. Four at once lost no update.";
    },
  },
  {
    name: "transactions: new ids move past plain inserts",
    async run(app) {
      const { seen, stored } = await app.probe<Record<string, number>>("id-gap");
      matches("The returned id", String(seen), /^\d{4,}$/);
      same("The stored id", stored, seen);
      return "An insert read the highest id and sqlite_sequence, and took an id past a gap.";
    },
  },
  {
    name: "transactions: a trigger is swapped to pin its clock",
    async run(app) {
      const { seen, stored, before, after } =
        await app.probe<Record<string, string>>("trigger-swap");
      matches("The trigger's time", String(seen), /^\d{4}-/);
      same("The stored time", stored, seen);
      same("The schema afterwards", after, before);
      return "The time that the callback saw was stored, and the trigger was put back.";
    },
  },
  {
    name: "database: D1 does what Node imitates",
    async run(app) {
      same("The binding", await app.probe("binding"), {
        number: "real",
        changesWithTrigger: 2,
        lastOfSeveral: 2,
        keptOfFailedExec: 0,
        namesConstraint: true,
        unhex: "ok",
      });
      return "Bound numbers, meta.changes, several statements, exec, an error's text and unhex().";
    },
  },
  {
    name: "database: a request may make 50 queries",
    async run(app) {
      const { answered, error } = await app.probe<{ answered: number; error: string }>("queries");
      // A new isolate has spent a few on looking at its migrations.
      if (answered < 45) throw new Error(`Only ${answered} were answered: ${error}`);
      return `${answered} of 60 were answered.`;
    },
  },
];
