import { eq } from "drizzle-orm";
import { app, createOrm, db, kv, migrate, storage } from "flingkit";
import type { Context } from "hono";
import { CREATE, fill, KIBIBYTE, NEW_ITEM } from "../data.js";
import * as schema from "../schema.js";

migrate("0001", CREATE);
const { items, reviews } = schema;
const orm = createOrm(schema);
const id = (c: Context): number => Number(c.req.param("id"));

app.get("/version", (c) => c.text("first"));
app.get("/fill/:id", async (c) => c.json(await db.exec(fill(id(c)))));

app.get("/db/:id", async (c) =>
  c.json(await db.prepare("select * from items where id = ?").bind(id(c)).first()),
);
app.get("/orm/:id", async (c) =>
  c.json(
    await orm
      .select()
      .from(items)
      .where(eq(items.id, id(c)))
      .get(),
  ),
);
app.get("/relation/:id", async (c) =>
  c.json(await orm.query.items.findFirst({ where: eq(items.id, id(c)), with: { reviews: true } })),
);
app.post("/insert/:id", async (c) =>
  c.json(await orm.insert(items).values(NEW_ITEM).returning().get()),
);
app.post("/transaction/:id", async (c) =>
  c.json(
    await orm.transaction(async (tx) => {
      const item = await tx.insert(items).values(NEW_ITEM).returning().get();
      await tx.insert(reviews).values({ itemId: item.id, stars: 5 });
      return item;
    }),
  ),
);

app.post("/put/:id", async (c) => {
  await storage.put(`item/${id(c)}`, KIBIBYTE);
  return c.text("ok");
});
app.get("/get/:id", async (c) =>
  c.text((await (await storage.get(`item/${id(c)}`))?.text()) ?? ""),
);
app.post("/kv/:id", async (c) => {
  await kv.put(`item/${id(c)}`, KIBIBYTE);
  return c.text("ok");
});
app.get("/kv/:id", async (c) => c.text((await kv.get(`item/${id(c)}`)) ?? ""));
