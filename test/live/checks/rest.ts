import { messageOf } from "../../../src/core/errors.js";
import { refusalOf } from "../../../src/platforms/remote/api/errors.js";
import { type Check, matches, same } from "../check.js";
import type { LiveApp } from "../live-app.js";

const PROD = ["--prod", "--yes"];
const TEAMS =
  "select team.id, name, count(*) from team join member on team_id = team.id group by 1";

/** For what flingkit avoids: worth knowing, and no failure either way. */
const observe = (work: Promise<unknown>): Promise<string> =>
  work.then(
    (found) => JSON.stringify(found),
    (error: unknown) => `refused (${messageOf(refusalOf(error) ?? error)})`,
  );

const countOf = async (app: LiveApp, label: string): Promise<unknown> =>
  (await app.sql("select count(*) from item where label = ?", [label]))[0]?.[0];

const twice = (label: string): string[] =>
  Array(2).fill(`insert into item (label) values ('${label}')`);

/** What D1 does for `--prod`. */
export const OVER_REST: Check[] = [
  {
    name: "REST: text parameters stay text",
    async run(app) {
      const texts = ["007", "true", "it's; -- Zoë 日本\r\n"];
      same("The values", await app.sql("select ?1, ?2, ?3, typeof(?1)", texts), [
        [...texts, "text"],
      ]);
      const others = await observe(
        app.sql("select typeof(?1), typeof(?2), typeof(?3)", [1, null, true]),
      );
      return `Three came back whole. Not relied on: the types of 1, null and true are ${others}.`;
    },
  },
  {
    name: "REST: several statements are one transaction",
    async run(app) {
      const refusal = await app.sql(twice("script").join(";\n")).then(() => undefined, refusalOf);
      same("The status and code of a SQL error", [refusal?.status, refusal?.codes], [400, [7500]]);
      same("Rows kept from a failed script", await countOf(app, "script"), 0);
      same("The last result of a script", await app.sql("select 1;\nselect 'a;b'"), [["a;b"]]);
      const json = { batch: twice("batch").map((sql) => ({ sql })) };
      const batch = await observe(app.api("database", "/raw", { method: "POST", json }));
      return `A failed script kept nothing. Not relied on: a failing \`batch\` was ${batch}, and kept ${await countOf(app, "batch")} rows.`;
    },
  },
  {
    name: "REST: triggers and comments get past the splitter",
    async run(app) {
      const trigger = (name: string): string =>
        `create trigger ${name} after insert on item when new.label = '${name}' begin\r\n  -- it's here; twice\r\n  update item set body = case when 1 then 'fired' end where id = new.id;\r\n  select case when 0 then 1 end;\r\nend;`;
      await app.fling(["db", "sql", trigger("split"), "--prod", "--yes"]);
      await app.sql("insert into item (label) values ('split')");
      same("The trigger's work", await app.sql("select body from item where label = 'split'"), [
        ["fired"],
      ]);
      const untouched = await observe(app.sql(trigger("raw")).then(() => "accepted"));
      await app.sql("drop trigger split; drop trigger if exists raw");
      return `\`db sql --prod\` made one with CRLF, a comment and CASE. Not relied on: sent as written, it is ${untouched}.`;
    },
  },
  {
    name: "import: a failed file leaves nothing",
    async run(app) {
      app.write(
        "bad.sql",
        twice("import")
          .map((sql) => `${sql};\n`)
          .join(""),
      );
      const { ok, stderr } = await app.start(["db", "import", "bad.sql", ...PROD]).ended;
      same("Whether the command succeeded", ok, false);
      matches("Its message", stderr, /UNIQUE constraint failed/);
      same("Rows kept", await countOf(app, "import"), 0);
      return "Its first statement was undone, and the error named the constraint.";
    },
  },
  {
    name: "import: an export replaces the database",
    async run(app) {
      await app.sql("update team set motto = hex(zeroblob(75000)) where id = 1");
      const state = async (): Promise<unknown> => [
        await app.sql(TEAMS),
        await app.sql("select length(motto) from team"),
        await app.sql("select name from sqlite_master where name = 'stamp'"),
      ];
      const before = await state();
      await app.fling(["db", "export", "dump.sql", "--prod"]);
      await app.sql("delete from team where id = 1");
      await app.fling(["db", "import", "dump.sql", ...PROD]);
      same("The data afterwards", await state(), before);
      return "Parents, children, a trigger and a value of 150 KB came back.";
    },
  },
  {
    name: "Time Travel: a bookmark restores",
    async run(app) {
      await app.sql("insert into item (label) values ('earlier')");
      const { bookmark } = await app.api<{ bookmark: string }>("database", "/time_travel/bookmark");
      await app.sql("insert into item (label) values ('later')");
      await app.fling(["db", "restore", bookmark, ...PROD]);
      const kept = [await countOf(app, "earlier"), await countOf(app, "later")];
      same("Rows from just before and just after it", kept, [1, 0]);
      return "The write just before it stayed, and the one just after it went.";
    },
  },
];
