import { app, migrate } from "flingkit";
import { auth } from "./auth";

migrate("./migrations");

app.on(["GET", "POST"], "/api/auth/*", (c) => auth.handler(c.req.raw));

app.get("/api/me", async (c) => {
  const found = await auth.api.getSession({ headers: c.req.raw.headers });
  return found ? c.json({ name: found.user.name }) : c.body(null, 401);
});
