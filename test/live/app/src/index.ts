import { app, cron, db, migrate, secrets } from "flingkit";
import "./features.js";
import "./later.js";
import "./search.js";
import { probe } from "./probe.js";

migrate("./migrations");
cron("tick", "* * * * *", () => navigator.userAgent);

probe("greeting", () => secrets.get("GREETING"));
probe("log", ({ text }) => console.warn(text));
probe("log-secret", ({ text }) => console.warn(`${text} ${secrets.get("PROBE_KEY")}`));

probe("cache", async () => {
  const both = [caches.default, await caches.open("named")];
  // A cache may keep nothing on workers.dev, so this asks whose `put` runs: only ours cancels the body.
  const cancelled: boolean[] = [];
  for (const cache of both) {
    let isCancelled = false;
    const body = new ReadableStream(
      {
        pull: (controller) => controller.close(),
        cancel: () => {
          isCancelled = true;
        },
      },
      { highWaterMark: 0 },
    );
    await cache.put("https://cache.example/", new Response(body, { headers: { vary: "cookie" } }));
    cancelled.push(isCancelled);
  }
  return cancelled;
});

app.get("/linger", (c) => {
  if (c.req.header("x-probe-key") !== secrets.get("PROBE_KEY")) return c.notFound();
  const left = new Promise((resolve) => c.req.raw.signal.addEventListener("abort", resolve));
  c.executionCtx.waitUntil(left.then(() => db.exec("insert into counter values ('left', 1)")));
  const { readable, writable } = new TextEncoderStream();
  const writer = writable.getWriter();
  const timer = setInterval(
    () => writer.write(": still here\n\n").catch(() => clearInterval(timer)),
    100,
  );
  return new Response(readable, { headers: { "content-type": "text/event-stream" } });
});
