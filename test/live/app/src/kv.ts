import { env } from "cloudflare:workers";
import { kv } from "flingkit";
import { failureOf, probe } from "./probe.js";

probe("kv", ({ key = "" }) => kv.put(key, "kept", { metadata: { by: "Zoë" } }));

probe("kv-broken-stream", async () => {
  const key = crypto.randomUUID();
  const stream = new ReadableStream({
    start: (controller) => controller.enqueue(new TextEncoder().encode("a part")),
    pull: (controller) => controller.error(new Error("It broke")),
  });
  return [await failureOf(env.KV.put(key, stream)), await env.KV.get(key)];
});
