import { createInsertSchema } from "drizzle-zod";
import { app, createOrm, migrate, validate } from "flingkit";
import * as schema from "../schema";

migrate("./migrations");
const orm = createOrm(schema);

app.get("/", (c) => c.text("It works. Try /api/notes."));

app.get("/api/notes", async (c) => c.json(await orm.query.notes.findMany()));

// Pick the columns that a client may set. Any other, such as the id, is dropped from the request.
const newNote = createInsertSchema(schema.notes).pick({ title: true });

app.post("/api/notes", validate("json", newNote), async (c) => {
  const [note] = await orm.insert(schema.notes).values(c.req.valid("json")).returning();
  return c.json(note, 201);
});
