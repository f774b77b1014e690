import { app, db, migrate, validate } from "flingkit";
import { jsxRenderer } from "hono/jsx-renderer";
import * as z from "zod";

migrate("0001_guests", "create table guests (name text not null)");

app.use(
  jsxRenderer(({ children }) => (
    <html lang="en">
      <body>{children}</body>
    </html>
  )),
);

async function Guests() {
  const { results } = await db.prepare("select name from guests").all<{ name: string }>();
  return (
    <ul>
      {results.map(({ name }) => (
        <li key={name}>{name}</li>
      ))}
    </ul>
  );
}

app.get("/", (c) => c.render(<Guests />));

app.post("/", validate("form", z.object({ name: z.string().min(1) })), async (c) => {
  await db.prepare("insert into guests values (?)").bind(c.req.valid("form").name).run();
  return c.redirect("/", 303);
});
