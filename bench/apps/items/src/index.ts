import { eq } from "drizzle-orm";
import { app, createOrm, db, migrate, storage } from "flingkit";
import { CREATE, fill, items } from "../schema.js";

migrate("0001", CREATE);
const orm = createOrm({ items });
const kibibyte = new Uint8Array(1024);
let puts = 0;

app.get("/version", (c) => c.text("first"));
app.get("/fill/:rows", async (c) => c.json(await db.exec(fill(Number(c.req.param("rows"))))));

app.get("/db/:id", async (c) => {
  return c.json(
    await db
      .prepare("select * from items where id = ?")
      .bind(Number(c.req.param("id")))
      .first(),
  );
});
app.get("/orm/:id", async (c) => {
  return c.json(
    await orm
      .select()
      .from(items)
      .where(eq(items.id, Number(c.req.param("id"))))
      .get(),
  );
});
app.get("/write/:id", async (c) => {
  await db
    .prepare("update items set price = price + 1 where id = ?")
    .bind(Number(c.req.param("id")))
    .run();
  return c.text("ok");
});

app.get("/put/:id", async (c) =>
  c.json((await storage.put(`item/${puts++ % 1000}`, kibibyte)).size),
);
app.get("/get/:id", async (c) =>
  c.body(await ((await storage.get("item/0"))?.arrayBuffer() ?? "")),
);
