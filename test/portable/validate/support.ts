import { validate } from "flingkit";
import { Hono } from "hono";
import { json } from "../support.js";

/** Sends a request through `validate`. Gives the handler's value, or the fields of the 400. */
export async function send(target, schema, path: string, init?: RequestInit) {
  let value: unknown;
  const route = target === "param" ? "/:a/:b?" : "/";
  const response = await new Hono()
    .onError((error) => Promise.reject(error))
    .all(route, validate(target, schema), (c) => {
      value = c.req.valid(target);
      return c.body(null);
    })
    .request(path, init);
  if (response.ok) return value;
  if (response.status !== 400) throw new Error(`Answered ${response.status}`);
  return refused(...(await response.json()).fields.map(({ field }) => field));
}

export const refused = (...fields: string[]) => ({ refused: fields });

export const sendJson = (schema, body: unknown) => send("json", schema, "/", json(body));

export const sendQuery = (schema, query: string) => send("query", schema, `/?${query}`);

export function sendForm(schema, fields: string | FormData) {
  const body = typeof fields === "string" ? new URLSearchParams(fields) : fields;
  return send("form", schema, "/", { method: "POST", body });
}
