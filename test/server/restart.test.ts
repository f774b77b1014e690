import { expect, test } from "vitest";
import { addressUrl } from "../../dist/server/listen.js";
import { appWith } from "../support/apps.js";

const APP = `import { stream, streamSSE } from "hono/streaming";
  app.get("/events", (c) => streamSSE(c, async (events) => {
    events.onAbort(() => console.error("stream told"));
    c.req.raw.signal.addEventListener("abort", () => console.error("signal fired"));
    for (;;) await events.writeSSE({ data: "tick" }).then(() => events.sleep(5));
  }));
  app.get("/lines/:count", (c) => stream(c, async (lines) => {
    for (let n = Number(c.req.param("count")); n > 0; n--) await lines.writeln("x").then(() => lines.sleep(100));
  }));`;

test("a shutdown ends server-sent events cleanly, lets a short stream finish and breaks off an endless one", async () => {
  const server = await appWith(APP).serve();
  const [events, short, endless] = await Promise.all(
    ["/events", "/lines/8", "/lines/Infinity"].map((path) => server.fetch(path)),
  );
  const exited = server.stop();
  expect(await events.text()).toMatch(/^(data: tick\n\n)+$/);
  expect(await short.text()).toBe("x\n".repeat(8));
  // Counted in lines rather than seconds: the full grace would bring 300.
  let received = 0;
  const reading = (async () => {
    for await (const bytes of endless.body) received += bytes.length / 2;
  })();
  await expect(reading).rejects.toThrow();
  expect(received).toBeLessThan(150);
  expect(await exited).toBe(0);
  expect(server.stderr).toContain("stream told");
  expect(server.stderr).toContain("signal fired");
});

test.each([
  ["::", "http://[::]:80"],
  ["0.0.0.0", "http://0.0.0.0:80"],
  ["::1", "http://[::1]:80"],
])("a server on %s says so", (address, url) => {
  expect(addressUrl({ address, port: 80 })).toEqual(new URL(url));
});
