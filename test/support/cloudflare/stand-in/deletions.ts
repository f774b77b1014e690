import { Hono } from "hono";
import { ok, refuse } from "./envelope.js";
import type { StandIn } from "./stand-in.js";

const PATHS = {
  database: "/d1/database",
  bucket: "/r2/buckets",
  kv: "/storage/kv/namespaces",
  queue: "/queues",
};

/** Deleting things, which Cloudflare refuses while something else rests on them. */
export function deletionRoutes(cloud: StandIn) {
  const app = new Hono();
  const { bucket: buckets, queue: queues } = cloud.resources;
  const drop = (all: object[], found: object) => {
    if (!found) return refuse(404, 7003, "There is no such thing");
    all.splice(all.indexOf(found), 1);
    return ok(null);
  };

  const obstacles = {
    async bucket({ slot }) {
      const { result } = await (await cloud.runtime.data(`/bucket/${slot}/objects`)).json();
      return result.length > 0 && refuse(409, 10008, "The bucket is not empty");
    },
    queue: ({ id, consumers }) =>
      (consumers.length > 0 ||
        buckets.some(({ events }) => events.some((each) => each.queueId === id))) &&
      refuse(400, 11005, "The queue is still in use"),
  };
  for (const [kind, path] of Object.entries(PATHS)) {
    app.delete(`${path}/:id`, async (c) => {
      const found = cloud.resources[kind].find(({ id }) => id === c.req.param("id"));
      return (found && (await obstacles[kind]?.(found))) || drop(cloud.resources[kind], found);
    });
  }
  app.delete("/queues/:id/consumers/:consumer", (c) => {
    const { consumers } = queues.find(({ id }) => id === c.req.param("id"));
    return drop(
      consumers,
      consumers.find((each) => each.consumer_id === c.req.param("consumer")),
    );
  });
  app.delete("/workers/scripts/:name", (c) => {
    const name = c.req.param("name");
    if (queues.some(({ consumers }) => consumers.some(({ script }) => script === name)))
      return refuse(403, 10064, "Cannot delete this Worker as it is a consumer for a Queue");
    return cloud.workers.delete(name) ? ok(null) : refuse(404, 10007, "There is no such Worker");
  });

  const idOf = ({ name }) => Buffer.from(name).toString("hex");
  app.get("/tokens", (c) =>
    ok(
      Number(c.req.query("page")) > 1
        ? []
        : cloud.tokens.map((each) => ({ id: idOf(each), name: each.name })),
    ),
  );
  app.delete("/tokens/:id", (c) =>
    drop(
      cloud.tokens,
      cloud.tokens.find((each) => idOf(each) === c.req.param("id")),
    ),
  );
  return app;
}
