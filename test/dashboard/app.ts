import { appWith, entry } from "../support/apps.js";

export const API_KEY = "sk-never-shown";
export const MARKUP = '<img src=x id="injected">';
/** A name that needs quoting in SQL, in HTML and in a URL. */
export const ODD_TABLE = "odd `&#<i> name";

const SCHEMA = `
  create table authors (id integer primary key, name text);
  create table books (id integer primary key, author_id integer references Authors, title text);
  create table "${ODD_TABLE}" (big integer, loose, "<b>" blob);
  create table empty (a);
  create table gone (a);
  create view broken as select * from gone;
  insert into authors values (1, '${MARKUP}'), (2, '100% sure'), (3, null);
  insert into "${ODD_TABLE}" values (9007199254740993, 7, x'00ff'), (1, '007', null);
  with recursive n(i) as (select 1 union all select i + 1 from n limit 1200)
    insert into books select i, 1 + i % 3, 'Book ' || i from n;`;

const CODE = `
  import { cron, secrets, storage } from "flingkit";
  import * as z from "zod";
  secrets.define({ API_KEY: z.string() });
  secrets.define({ MAIL_TOKEN: z.string() });
  migrate("001_library", ${JSON.stringify(SCHEMA)});
  migrate("./migrations");
  cron("tally", "0 3 1 1 *", () => ({ books: 1200 }));
  cron("fails", "0 3 1 1 *", () => { throw new Error(${JSON.stringify(`No luck ${MARKUP}`)}); });
  cron("hangs", "0 3 1 1 *", () => new Promise(() => {}));
  app.get("/shelf", async (c) => {
    for (let n = 0; n < 6; n++) {
      await db.prepare("select count(*) from books where author_id = ?").bind("bound-value").first();
    }
    console.log(${JSON.stringify(`Shelved ${MARKUP}`)});
    return c.text("ok");
  });
  app.get("/leak/:anything", async (c) => {
    const key = secrets.get("API_KEY");
    console.log("Using", key);
    return c.json(await db.prepare("select '" + key + "' from missing").first());
  });
  app.get("/varied", async (c) => {
    for (let n = 0; n < 103; n++) await db.prepare("select " + n).first();
    return c.text("ok");
  });
  app.get("/sign", async (c) => c.text((await storage.createUploadUrl("signed.txt")).url));`;

/** An app with something on every page of the dashboard. */
export function library() {
  const project = appWith(CODE, { "migrations/.keep": "" });
  return {
    project,
    async start(command: "dev" | "start" = "dev") {
      const server = await project.serve(command, { env: { API_KEY } });
      // A migration may not break a view.
      await project.sql("drop table if exists gone");
      return server;
    },
    /** Saves the entry with more code at its end. */
    edit: (code: string) => project.write({ "src/index.ts": entry(`${CODE}\n${code}`) }),
  };
}
