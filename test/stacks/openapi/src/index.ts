import { swaggerUI } from "@hono/swagger-ui";
import { app, validate } from "flingkit";
import { describeRoute, openAPIRouteHandler } from "hono-openapi";
import * as z from "zod";

const reminder = z.object({ text: z.string().min(1), due: z.date() });

app.post(
  "/reminders",
  describeRoute({ summary: "Add a reminder", responses: { 201: { description: "Added" } } }),
  validate("json", reminder),
  (c) => c.json(c.req.valid("json"), 201),
);

const documentation = { info: { title: "Reminders", version: "1.0.0" } };
app.get("/openapi.json", openAPIRouteHandler(app, { documentation }));
app.get("/docs", swaggerUI({ url: "/openapi.json" }));
