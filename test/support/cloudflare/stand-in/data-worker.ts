// Runs in workerd, and answers the API's data requests from real D1, R2 and KV bindings. Where the
// API is undocumented or disputed, it takes the strictest reading.
import { Hono } from "hono";
import { splitStatements } from "../../../../src/core/sql/split.js";
import { ok, refuse } from "./envelope.js";

/** The API may return short pages, and short ones exercise paging. */
const PAGE = 3;

const app = new Hono();
const bindingOf = (c) => c.env[c.req.param("binding")];
const keyOf = (c) => decodeURIComponent(new URL(c.req.url).pathname.split("/").slice(4).join("/"));

async function runSql(database, queries) {
  try {
    const reply = await database.fetcher.fetch("http://d1/query?resultsFormat=ROWS_AND_COLUMNS", {
      method: "POST",
      body: JSON.stringify(queries),
    });
    const text = await reply.text();
    return reply.ok ? JSON.parse(text) : { error: text };
  } catch (error) {
    // A deferred foreign key fails at the commit, outside any statement.
    return { error: error.message };
  }
}

/** What users report that the API cuts in the wrong place. */
function tripsSplitter(statement: string) {
  const pieces = statement.match(/'[^']*'|"[^"]*"|`[^`]*`|--.*|\/\*[\s\S]*?\*\//g) ?? [];
  if (pieces.some((piece) => /^(--|\/\*)/.test(piece) && /[';]/.test(piece))) return true;
  const code = statement.replace(/'[^']*'/g, "''");
  return (
    /^create trigger/i.test(code) &&
    (code.includes("\r") || !code.includes("BEGIN") || /\sEND\s*;/i.test(code))
  );
}

app.post("/database/:binding/raw", async (c) => {
  const { sql, params = [] } = await c.req.json();
  if (typeof sql !== "string" || params.some((value) => typeof value !== "string")) {
    return refuse(400, 7400, "The request is malformed: expected sql, and params of strings");
  }
  const statements = [...splitStatements(sql)].map(({ text }) => text);
  if (statements.length > 1 && params.length > 0) {
    return refuse(
      400,
      7400,
      "The request is malformed: params with multiple statements is not supported",
    );
  }
  if (statements.some(tripsSplitter)) return refuse(400, 7500, "incomplete input: SQLITE_ERROR");
  const results = await runSql(
    bindingOf(c),
    statements.map((text) => ({ sql: text, params })),
  );
  return results.error ? refuse(400, 7500, results.error) : ok(results);
});

app.post("/database/:binding/ingest", async (c) => {
  const queries = [...splitStatements(await c.req.text())].map(({ text }) => ({ sql: text }));
  const transactions = c.req.query("as") === "whole" ? [queries] : queries.map((each) => [each]);
  for (const transaction of transactions) {
    const { error } = await runSql(bindingOf(c), transaction);
    if (error) return c.json({ error });
  }
  return c.json({});
});

app.get("/bucket/:binding/objects", async (c) => {
  const { prefix, delimiter, cursor, start_after: startAfter, per_page = 20 } = c.req.query();
  const limit = Math.min(Number(per_page), PAGE);
  const include = ["httpMetadata", "customMetadata"];
  const page = await bindingOf(c).list({ prefix, delimiter, cursor, startAfter, limit, include });
  const objects = page.objects.map((object) => ({
    key: object.key,
    size: object.size,
    etag: object.etag,
    last_modified: object.uploaded,
    http_metadata: object.httpMetadata,
    custom_metadata: object.customMetadata,
    storage_class: "Standard",
  }));
  return ok(objects, {
    cursor: page.cursor ?? "",
    is_truncated: page.truncated,
    delimited: page.delimitedPrefixes,
  });
});

app.get("/bucket/:binding/objects/*", async (c) => {
  const object = await bindingOf(c).get(keyOf(c));
  if (!object) return refuse(404, 10007, "The specified key does not exist.");
  return new Response(object.body, { headers: { etag: object.httpEtag } });
});

app.put("/bucket/:binding/objects/*", async (c) => {
  const { key, size, etag } = await bindingOf(c).put(keyOf(c), await c.req.arrayBuffer(), {
    httpMetadata: c.req.raw.headers,
    customMetadata: JSON.parse(c.req.header("cf-r2-custom-metadata") ?? "{}"),
  });
  return ok({ key, size: String(size), etag });
});

app.delete("/bucket/:binding/objects/*", async (c) => {
  await bindingOf(c).delete(keyOf(c));
  return ok({ key: keyOf(c) });
});

app.get("/kv/:binding/keys", async (c) => {
  const { prefix, cursor, limit = 1000 } = c.req.query();
  if (Number(limit) < 10) return refuse(400, 10028, "limit argument must be at least 10");
  const page = await bindingOf(c).list({ prefix, cursor, limit: PAGE });
  return ok(page.keys, { count: page.keys.length, cursor: page.cursor ?? "" });
});

app.get("/kv/:binding/:part{values|metadata}/*", async (c) => {
  const { value, metadata } = await bindingOf(c).getWithMetadata(keyOf(c), "arrayBuffer");
  if (value === null) return refuse(404, 10009, "get: 'key not found'");
  return c.req.param("part") === "values" ? new Response(value) : ok(metadata);
});

app.delete("/kv/:binding/values/*", async (c) => ok((await bindingOf(c).delete(keyOf(c))) ?? null));

app.put("/kv/:binding/bulk", async (c) => {
  const entries = await c.req.json();
  for (const {
    key,
    value,
    base64,
    metadata,
    expiration,
    expiration_ttl: expirationTtl,
  } of entries) {
    const content = base64 ? Uint8Array.from(atob(value), (char) => char.charCodeAt(0)) : value;
    await bindingOf(c).put(key, content, { metadata, expiration, expirationTtl });
  }
  return ok({ successful_key_count: entries.length, unsuccessful_keys: [] });
});

app.post("/events", async (c) => ok((await c.env.EVENTS.send(await c.req.json())) ?? null));

export default {
  fetch: app.fetch,
  tail: (events, env) =>
    env.TRACES.fetch("http://traces/", { method: "POST", body: JSON.stringify(events) }),
};
