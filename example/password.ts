import { app, secrets } from "flingkit";
import { basicAuth } from "hono/basic-auth";
import { timingSafeEqual } from "hono/utils/buffer";
import * as z from "zod";

const config = secrets.define({ NOTES_PASSWORD: z.string().min(8).optional() });

// Middleware guards only the routes added after it, so the entry imports this module first.
app.use((c, next) => {
  const password = config.NOTES_PASSWORD;
  if (password === undefined) return next();
  const guard = basicAuth({
    realm: "Notes",
    verifyUser: (_anyName, given) => timingSafeEqual(given, password),
  });
  return guard(c, next);
});
