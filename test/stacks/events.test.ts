import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { eventually } from "../support/project.js";
import { onBothRuntimes, stack } from "../support/stack.js";

const project = stack("events");
// Polls sooner, and counts the polls.
project.write({
  "src/index.ts": `let polled = 0;
    ${project.read("src/index.ts").replace("await stream.sleep(1000)", "polled++; await stream.sleep(100)")}
    app.get("/polled", (c) => c.json(polled));`,
});

async function listen(server, headers = {}) {
  const leaving = new AbortController();
  const response = await server.fetch("/news", { headers, signal: leaving.signal });
  expect(response.headers.get("content-type")).toBe("text/event-stream");
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let received = "";
  return {
    leave: () => leaving.abort(),
    /** Reads up to a text, or else to the end, and gives the events so far. */
    async until(text?: string) {
      while (!text || !received.includes(text)) {
        const { done, value } = await reader.read();
        if (done) break;
        received += value;
      }
      return received.replaceAll(": waiting\n\n", "");
    },
  };
}

onBothRuntimes(project, (server) => {
  const publish = (body) => server.fetch("/news", { method: "POST", body });
  const polled = async () => (await server.fetch("/polled")).json();

  test("a client that leaves stops the polling, though there is no news", async () => {
    const client = await listen(server);
    await client.until("waiting");
    client.leave();
    await eventually(async () => {
      const before = await polled();
      await sleep(500);
      expect(await polled()).toBe(before);
    });
    expect(await polled()).toBeLessThan(40);
  });

  test("each event arrives before the next is made, and a client resumes after its last", async () => {
    const client = await listen(server);
    await publish("Grüße");
    expect(await client.until("id: 1\n\n")).toBe("data: Grüße\nid: 1\n\n");
    await publish("Two\nlines");
    const second = "data: Two\ndata: lines\nid: 2\n\n";
    expect(await client.until("id: 2\n\n")).toBe(`data: Grüße\nid: 1\n\n${second}`);
    client.leave();

    const returning = await listen(server, { "Last-Event-ID": "1" });
    expect(await returning.until()).toBe(second);
  });
});

test("a shutdown ends the stream cleanly, without waiting for it", async () => {
  const endless = stack("events");
  endless.write({ "src/index.ts": endless.read("src/index.ts").replace("< 40", "< Infinity") });
  const server = await endless.serve();
  const client = await listen(server);
  await client.until("waiting");
  expect(await server.stop()).toBe(0);
  expect(await client.until()).toBe("");
  expect(server.stderr).not.toMatch(/error/i);
});
