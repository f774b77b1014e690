import { once } from "node:events";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { onBothRuntimes, stack } from "../support/stack.js";

const project = stack("websockets");

onBothRuntimes(project, (server) => {
  test("each message is stored and answered, until one is not text", async () => {
    const socket = new WebSocket(new URL("/messages", server.url));
    await once(socket, "open");
    for (const [at, text] of ["Hello", "Grüße"].entries()) {
      socket.send(text);
      const [answer] = await once(socket, "message");
      expect(JSON.parse(answer)).toEqual({ id: at + 1, text });
    }
    socket.send(new Uint8Array(1));
    expect((await once(socket, "close")).map(String)).toEqual(["1003", "Send text"]);
  });

  test("a plain request is told to upgrade", async () => {
    expect((await server.fetch("/messages")).status).toBe(426);
  });
});
