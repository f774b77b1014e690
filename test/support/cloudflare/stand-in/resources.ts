import { createHash, randomUUID } from "node:crypto";
import { Hono } from "hono";
import { ok, refuse } from "./envelope.js";
import type { StandIn } from "./stand-in.js";

const hexId = () => randomUUID().replaceAll("-", "");

const KINDS = {
  database: {
    path: "/d1/database",
    describe: ({ name }) => ({ name, id: randomUUID() }),
    show: ({ id, name, read_replication = { mode: "disabled" } }) => ({
      uuid: id,
      name,
      read_replication,
    }),
    missing: [404, 7404, "The database could not be found"],
    taken: [400, 7502, "A database with that name already exists"],
  },
  bucket: {
    path: "/r2/buckets",
    describe: ({ name }) => ({
      name,
      id: name,
      events: [],
      lifecycle: [{ id: "Default Multipart Abort Rule" }],
    }),
    show: ({ name }) => ({ name }),
    missing: [404, 10006, "The specified bucket does not exist."],
    taken: [409, 10073, "The bucket already exists"],
  },
  kv: {
    path: "/storage/kv/namespaces",
    describe: ({ title }) => ({ name: title, id: hexId() }),
    show: ({ id, name }) => ({ id, title: name }),
    missing: [404, 10013, "namespace not found"],
    taken: [400, 10014, "a namespace with this account ID and title already exists"],
  },
  queue: {
    path: "/queues",
    describe: ({ queue_name }) => ({ name: queue_name, id: hexId(), consumers: [] }),
    show: ({ id, name, consumers }) => ({
      queue_id: id,
      queue_name: name,
      consumers,
      producers: [],
    }),
    missing: [404, 11000, "Queue does not exist"],
    taken: [409, 11009, "Queue name is already taken"],
  },
};

/** Databases, buckets, KV namespaces and queues. */
export function resourceRoutes(cloud: StandIn) {
  const app = new Hono();
  const find = (kind: string, id: string) => cloud.resources[kind].find((each) => each.id === id);

  for (const [kind, { path, describe, show, missing, taken }] of Object.entries(KINDS)) {
    const all = cloud.resources[kind];
    app.post(path, async (c) => {
      const request = await c.req.json();
      const made = { ...describe(request), request, slot: kind + all.length };
      if (all.some(({ name }) => name === made.name)) return refuse(...taken);
      all.push(made);
      return ok(show(made));
    });
    app.get(path, (c) => {
      const names = c.req.queries("name");
      const page = cloud.ignoresPaging ? 1 : Number(c.req.query("page") ?? 1);
      const found = all.filter(({ name }) => !names || names.includes(name));
      return ok(found.slice(page * 2 - 2, page * 2).map(show), {
        page,
        per_page: 2,
        total_count: found.length,
      });
    });
    app.use(`${path}/:id/*`, async (c, next) => {
      const id = c.req.param("id");
      const byName =
        kind === "database" && c.req.path.endsWith(id) && all.find(({ name }) => name === id);
      c.set("found", find(kind, id) ?? byName);
      return c.get("found") ? next() : refuse(...missing);
    });
    app.get(`${path}/:id`, (c) => ok(show(c.get("found"))));
  }

  app.put("/d1/database/:id", async (c) => {
    c.get("found").read_replication = (await c.req.json()).read_replication;
    return ok(KINDS.database.show(c.get("found")));
  });

  const forward = async (c, kind: string) => {
    const { id, slot } = c.get("found");
    const url = new URL(c.req.url);
    if (cloud.ignoresPaging) url.searchParams.delete("cursor");
    const { pathname, search } = url;
    const rest = pathname.slice(pathname.indexOf(`/${id}/`) + id.length + 1);
    const { method, headers } = c.req.raw;
    const body = method === "GET" ? undefined : await c.req.arrayBuffer();
    const sent = new Headers(headers);
    if (!cloud.takesCustomMetadata) sent.delete("cf-r2-custom-metadata");
    return cloud.runtime.data(`/${kind}/${slot}${rest}${search}`, { method, headers: sent, body });
  };

  app.post("/d1/database/:id/raw", async (c) => {
    const { sql = "" } = await c.req.raw.clone().json();
    if (c.get("found").isBlocked)
      return refuse(400, 7500, "Currently processing a long-running import.");
    await cloud.beforeQuery?.(sql);
    if (/\b(insert|update|delete|create|drop|alter)\b/i.test(sql)) cloud.runtime.remember();
    return forward(c, "database");
  });
  app.get("/d1/database/:id/time_travel/bookmark", (c) => {
    const time = c.req.query("timestamp");
    return ok({ bookmark: cloud.runtime.bookmarkAt(time && Date.parse(time)) });
  });
  app.post("/d1/database/:id/time_travel/restore", async (c) => {
    const [bookmark, previous_bookmark] = [c.req.query("bookmark"), cloud.runtime.bookmarkAt()];
    if (!(await cloud.runtime.restore(bookmark))) return refuse(400, 7400, "Invalid bookmark");
    return ok({ bookmark, previous_bookmark, message: "Restored" });
  });
  app.post("/d1/database/:id/import", async (c) => {
    const { action, etag, current_bookmark } = await c.req.json();
    const database = c.get("found");
    const state = { success: true, type: "import", messages: [], at_bookmark: current_bookmark };
    if (action === "poll") {
      const { error } = await database.importing;
      if (cloud.importVerdict) return ok({ ...state, ...cloud.importVerdict });
      return ok(error ? { ...state, status: "error", error } : { ...state, status: "complete" });
    }
    const file = cloud.uploads.get(etag);
    if (action === "init" && !file)
      return ok({ success: true, filename: `${etag}.sql`, upload_url: `${cloud.url}/uploads` });
    database.isBlocked = true;
    database.importing = runImport(cloud, database, file).finally(() => {
      database.isBlocked = false;
    });
    return ok({ ...state, status: "active", at_bookmark: cloud.runtime.bookmarkAt() });
  });

  app.all("/storage/kv/namespaces/:id/:part{keys|bulk|(?:values|metadata)/.+}", (c) =>
    forward(c, "kv"),
  );

  app.put("/r2/buckets/:id/objects/*", async (c) => {
    if (!c.req.header("content-length")) return refuse(411, 10033, "Length required");
    const reply = await forward(c, "bucket");
    const { key, size, etag } = (await reply.clone().json()).result;
    const { name, events } = c.get("found");
    const rule = events.find(
      ({ actions, prefix = "" }) => actions.includes("PutObject") && key.startsWith(prefix),
    );
    if (rule && find("queue", rule.queueId).consumers.length > 0) {
      const message = {
        action: "PutObject",
        bucket: name,
        object: { key, size: Number(size), eTag: etag },
        eventTime: new Date(),
      };
      await cloud.runtime.data("/events", { method: "POST", body: JSON.stringify(message) });
    }
    return reply;
  });
  app.all("/r2/buckets/:id/objects/*", (c) => forward(c, "bucket"));
  for (const kind of ["cors", "lifecycle"]) {
    app.get(`/r2/buckets/:id/${kind}`, (c) => {
      const rules = c.get("found")[kind];
      return rules ? ok({ rules }) : refuse(404, 10059, "The CORS configuration does not exist.");
    });
    app.put(`/r2/buckets/:id/${kind}`, async (c) => {
      c.get("found")[kind] = (await c.req.json()).rules;
      return ok({});
    });
  }

  const configuration = "/event_notifications/r2/:bucket/configuration";
  app.get(configuration, (c) => {
    const { name, events } = find("bucket", c.req.param("bucket"));
    if (events.length === 0) return refuse(404, 11015, "No event notification config found");
    const queues = cloud.resources.queue.map(({ id, name }) => ({
      queueId: id,
      queueName: name,
      rules: events.filter(({ queueId }) => queueId === id),
    }));
    return ok({ bucketName: name, queues });
  });
  app.put(`${configuration}/queues/:queue`, async (c) => {
    const { events } = find("bucket", c.req.param("bucket"));
    for (const rule of (await c.req.json()).rules) {
      const overlaps = ({ actions, prefix }) =>
        actions.some((action) => rule.actions.includes(action)) &&
        (prefix.startsWith(rule.prefix) || rule.prefix.startsWith(prefix));
      if (events.some(overlaps)) return refuse(400, 11020, "The rule overlaps with another");
      events.push({ ...rule, ruleId: hexId(), queueId: find("queue", c.req.param("queue")).id });
    }
    return ok({});
  });
  app.delete(`${configuration}/queues/:queue`, async (c) => {
    const bucket = find("bucket", c.req.param("bucket"));
    const { ruleIds } = cloud.readsRuleIds ? await c.req.json() : {};
    bucket.events = bucket.events.filter(({ ruleId }) => ruleIds && !ruleIds.includes(ruleId));
    return ok({});
  });
  app.on(["POST", "PUT"], "/queues/:id/consumers/:consumer?", async (c) => {
    const { script_name, ...consumer } = await c.req.json();
    c.get("found").consumers = [{ ...consumer, script: script_name, consumer_id: hexId() }];
    return ok(c.get("found").consumers[0]);
  });
  return app;
}

/** A file is not one SQLite transaction: D1 undoes a failed one by Time Travel. */
async function runImport({ runtime, importsAs, undoesImports }: StandIn, { slot }, body) {
  const before = runtime.bookmarkAt();
  runtime.remember();
  const path = `/database/${slot}/ingest?as=${importsAs}`;
  const outcome = await (await runtime.data(path, { method: "POST", body })).json();
  if (outcome.error && undoesImports) await runtime.restore(before);
  return outcome;
}

export const md5 = (bytes: Uint8Array) => createHash("md5").update(bytes).digest("hex");
