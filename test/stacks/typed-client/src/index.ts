import { type AppEnv, validate } from "flingkit";
import { Hono } from "hono";
import * as z from "zod";

const api = new Hono<AppEnv & { Variables: { language: string } }>()
  .use(async (c, next) => {
    c.set("language", c.req.header("Accept-Language") ?? "en");
    await next();
  })
  .post("/notes", validate("json", z.object({ text: z.string().min(1) })), (c) => {
    return c.json({ text: c.req.valid("json").text, language: c.var.language }, 201);
  });

export type Api = typeof api;
export default api;
