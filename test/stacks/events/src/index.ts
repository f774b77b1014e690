import { app, db, migrate } from "flingkit";
import { streamSSE } from "hono/streaming";

migrate(
  "0001_news",
  "create table news (id integer primary key autoincrement, text text not null)",
);

app.get("/news", (c) =>
  streamSSE(c, async (stream) => {
    let last = Number(c.req.header("Last-Event-ID")) || 0;
    for (let polls = 0; polls < 40 && !stream.aborted; polls++) {
      const query = db.prepare("select id, text from news where id > ? order by id").bind(last);
      for (const { id, text } of (await query.all<{ id: number; text: string }>()).results) {
        await stream.writeSSE({ id: String(id), data: text });
        last = id;
      }
      await stream.write(": waiting\n\n");
      await stream.sleep(1000);
    }
  }),
);

app.post("/news", async (c) => {
  const text = await c.req.text();
  await db.prepare("insert into news (text) values (?)").bind(text).run();
  return c.body(null, 201);
});
