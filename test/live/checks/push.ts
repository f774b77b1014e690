import { type Check, matches, same } from "../check.js";
import type { LiveApp } from "../live-app.js";

/** The trial in workerd says nothing about Cloudflare. */
const PUSH = ["push", "--no-boot", "--yes"];
const GREETING = 'from "production"\nonly \n';

/** As drizzle-kit writes it. Run as it is on D1, it would empty `member`. */
const REBUILD = `
  PRAGMA foreign_keys=OFF;
  CREATE TABLE __new_team (id integer primary key autoincrement, name text not null, motto text);
  INSERT INTO __new_team (id, name, motto) SELECT id, name, motto FROM team;
  DROP TABLE team;
  ALTER TABLE __new_team RENAME TO team;
  PRAGMA foreign_keys=ON;`;

/** `ending` runs only on Cloudflare, so that the rehearsal passes. */
const halfway = (ending: string): string => `
  import { db, migrate } from "flingkit";
  migrate("0002_then_a_function", async () => {
    await db.exec("insert into counter values ('once', 1) on conflict (name) do update set value = value + 1");
    if (globalThis.navigator?.userAgent === "Cloudflare-Workers") { ${ending} }
  });`;

const greets = (app: LiveApp): Promise<string> =>
  app.until(
    "production's value",
    120,
    async () => (await app.probe("greeting").catch(String)) === GREETING,
  );

export const FIRST_PUSH: Check = {
  name: "push: a new app answers within the default wait",
  async run(app) {
    const start = Date.now();
    const { stdout } = await app.fling(PUSH);
    app.url ||= stdout.trim();
    // A new address reaches Cloudflare's machines one by one.
    await app.until(
      "the app to answer",
      120,
      async () => (await app.probe("greeting").catch(String)) === "from-the-laptop",
    );
    return `It was created, migrated and answering in ${Math.round((Date.now() - start) / 1000)} s.`;
  },
};

export const LATER_PUSHES: Check[] = [
  {
    name: "push: a rebuild keeps cascading children",
    async run(app) {
      const members = await app.sql("select * from member");
      same("Children beforehand", members.length, 3);
      app.write("migrations/0002_rebuild.sql", REBUILD);
      await app.fling(PUSH);
      const [[table] = []] = await app.sql("select sql from sqlite_master where name = 'team'");
      matches("The new table", String(table), /name text not null/);
      same("The children", await app.sql("select * from member"), members);
      await app.sql("delete from team where id = 2");
      same("Children after a parent is deleted", await app.sql("select count(*) from member"), [
        [2],
      ]);
      return "The parent was rebuilt, its children stayed, and the cascade still works.";
    },
  },
  {
    name: "push: a function that fails halfway runs once",
    async run(app) {
      const runs = (): Promise<unknown> => app.sql("select value from counter where name = 'once'");
      app.write("src/later.ts", halfway('throw new Error("Halfway")'));
      const { stderr } = await app.start(PUSH).ended;
      const first = await runs();
      app.write("src/later.ts", halfway(""));
      await app.fling([...PUSH, "--retry", "0002_then_a_function"]);
      matches("The first push", stderr, /is live again.*began to write/s);
      same("Its runs, before and after --retry", [first, await runs()], [[[1]], [[2]]]);
      return "It wrote once, and again only with --retry.";
    },
  },
  {
    name: "push: production's secret outlives a failed push",
    async run(app) {
      await app.fling(["secret", "set", "GREETING", "--prod"], GREETING);
      const took = await greets(app);
      // It passes on the empty tables of a rehearsal, and fails on production's rows.
      await app.sql("insert into item (body) values ('same'), ('same')");
      app.write("migrations/0003_fails.sql", "create unique index one_body on item (body);");
      const { stderr } = await app.start(PUSH).ended;
      matches(
        "The push",
        stderr,
        /left as they are in production: GREETING.*UNIQUE constraint.*is live again/s,
      );
      await greets(app);
      const { ok } = await app.start(["secret", "set", "OTHER=1", "--prod"]).ended;
      return `\`secret set --prod\` showed after ${took}, and the rollback kept it. Setting another was then ${ok ? "allowed" : "refused"}.`;
    },
  },
];
