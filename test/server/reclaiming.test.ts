import { once } from "node:events";
import { chmodSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { HttpServer } from "../../dist/server/http-server.js";
import { requestListener } from "../../dist/server/request-listener.js";
import { shrinkLargeLogs, walService } from "../../dist/server/services/maintenance.js";
import { dropStalledClients } from "../../dist/server/stalled-clients.js";
import { logOf } from "../portable/support.js";
import { eventually, TestProject, tempFolder } from "../support/project.js";
import { contentFiles, platformWith } from "../support/storage.js";

/** A server in this process, whose checks of its connections follow the test's clock. */
async function serverOf(handler) {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  const http = new HttpServer();
  http.open(requestListener(handler, {}));
  await once(http.server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    http.abandon();
    vi.useRealTimers();
  });
  return http.server;
}

const GET = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";

describe("a download", () => {
  async function download(handler) {
    const server = await serverOf(handler);
    const client = connect(server.address().port, "127.0.0.1").on("error", () => {});
    client.write(GET);
    const [[{ socket }]] = await Promise.all([once(server, "request"), once(client, "readable")]);
    return { client, socket };
  }

  test("that stalls is ended, and its source is cancelled", async () => {
    const cancel = vi.fn();
    const pull = (controller) => controller.enqueue(new Uint8Array(1_000_000));
    await download(() => new Response(new ReadableStream({ pull, cancel })));
    await eventually(() => {
      vi.advanceTimersByTime(70_000);
      expect(cancel).toHaveBeenCalled();
    });
  });

  test("that is slow takes as long as it needs, even in one write", async () => {
    const { client, socket } = await download(() => new Response(new Uint8Array(64_000_000)));
    for (let round = 1; round <= 3; round++) {
      vi.advanceTimersByTime(50_000);
      while (client.bytesRead < round * 16_000_000) {
        if (client.read() === null) await once(client, "readable");
      }
    }
    expect(socket.destroyed).toBe(false);
  });

  test("with nothing to send stays open", async () => {
    const { socket } = await download(() => new Response(new ReadableStream()));
    vi.advanceTimersByTime(600_000);
    expect(socket.destroyed).toBe(false);
  });
});

describe("a WebSocket", () => {
  const MEBIBYTE = Buffer.alloc(2 ** 20);

  async function echo() {
    const closes = [];
    const server = await serverOf(() => {
      const [webSocket, end] = new WebSocketPair();
      end.binaryType = "arraybuffer";
      end.accept();
      end.addEventListener("message", ({ data }) => end.send(data));
      end.addEventListener("close", ({ code }) => closes.push(code));
      return new Response(null, { status: 101, webSocket });
    });
    const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`).on("error", () => {});
    await once(client, "open");
    return { client, closes };
  }

  test("whose client reads nothing is dropped", async () => {
    const { client, closes } = await echo();
    client.pause();
    await logOf(async () => {
      for (let sent = 0; sent < 100; sent++) await new Promise((go) => client.send(MEBIBYTE, go));
      await eventually(() => expect(closes).toEqual([1006]));
    });
    client.terminate();
  });

  test("is dropped sooner when many are behind, and their space is then free again", async () => {
    const sockets = await Promise.all(Array.from({ length: 8 }, echo));
    await logOf(async () => {
      for (const { client } of sockets) client.pause();
      for (let sent = 0; sent < 30; sent++) {
        for (const { client } of sockets) await new Promise((go) => client.send(MEBIBYTE, go));
      }
      await eventually(() => expect(sockets.flatMap(({ closes }) => closes)).toContain(1006));
    });
    for (const { client } of sockets) client.terminate();
    await eventually(() => expect(sockets.flatMap(({ closes }) => closes)).toHaveLength(8));

    const { client, closes } = await echo();
    client.pause();
    for (let sent = 0; sent < 30; sent++) await new Promise((go) => client.send(MEBIBYTE, go));
    let left = 30;
    await new Promise((go) => client.on("message", () => --left || go()).resume());
    expect(closes).toEqual([]);
  });

  test("whose client reads may carry any amount, and is answered its pings", async () => {
    const { client } = await echo();
    for (let round = 0; round < 4; round++) {
      let left = 16;
      for (let sent = 0; sent < left; sent++) client.send(MEBIBYTE);
      await new Promise((go) => client.on("message", () => --left || go()));
    }
    client.ping("there?");
    expect(String(await once(client, "pong"))).toBe("there?");
  });
});

test("a request's signal fires when its client leaves before the answer, even behind another", async () => {
  const requests = [];
  const server = await serverOf((request) => new Promise(() => requests.push(request)));
  const client = connect(server.address().port, "127.0.0.1");
  client.write(`${GET}${GET}PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n1`);
  const aborted = () => requests.map(({ signal }) => signal.aborted);
  await eventually(() => expect(aborted()).toEqual([false, false, false]));
  client.destroy();
  await eventually(() => expect(aborted()).toEqual([true, true, true]));
});

describe("an upload", () => {
  async function upload(handler, length: number) {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const server = createServer(requestListener(handler, {}));
    const watch = dropStalledClients(server, 60_000);
    server.on("request", (_incoming, outgoing) => watch(outgoing));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => {
      server.close();
      vi.useRealTimers();
    });
    const socket = connect(server.address().port, "127.0.0.1").setEncoding("utf8");
    socket.write(
      `PUT / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: ${length}\r\n\r\n`,
    );
    const [incoming] = await once(server, "request");
    const send = async (text: string) => {
      const before = incoming.socket.bytesRead;
      socket.write(text);
      while (incoming.socket.bytesRead === before) await new Promise(setImmediate);
    };
    return { incoming, send, answer: socket.toArray().then((parts) => parts.join("")) };
  }

  const storingIn = (platform) => async (request) =>
    Response.json((await platform.BUCKET.put("k", request.body)).size);

  test("that stalls is ended, and its file is removed", async () => {
    const platform = platformWith();
    const files = () => contentFiles(platform.project.dataDir);
    const { send, answer } = await upload(storingIn(platform), 10);
    await send("abc");
    await eventually(() => expect(files()).toHaveLength(2));
    await logOf(async () => {
      vi.advanceTimersByTime(70_000);
      expect(await answer).toMatch(/^HTTP\/1.1 408 /);
      await eventually(() => expect(files()).toEqual([]));
    });
  });

  test("that is slow takes as long as it needs", async () => {
    const { send, answer } = await upload(storingIn(platformWith()), 10);
    for (const letter of "abcdefghij") {
      vi.advanceTimersByTime(50_000);
      await send(letter);
    }
    vi.advanceTimersByTime(600_000);
    expect(await answer).toMatch(/^HTTP\/1.1 200 .*\r\n10$/s);
  });

  test("is not blamed for an app that has yet to read it", async () => {
    let begin = () => {};
    const begun = new Promise<void>((resolve) => {
      begin = resolve;
    });
    const handler = (request) => begun.then(() => storingIn(platformWith())(request));
    const { incoming, send, answer } = await upload(handler, 1_000_000);
    await send("x".repeat(1_000_000));
    await eventually(() => expect(incoming.socket.isPaused()).toBe(true));
    vi.advanceTimersByTime(600_000);
    begin();
    expect(await answer).toMatch(/^HTTP\/1.1 200 /);
  });
});

test("a large write-ahead log shrinks under a running server, once nobody reads it", async () => {
  const platform = platformWith();
  const { dataDir } = platform.project;
  const path = join(dataDir, "local.db");
  await platform.DB.exec("create table t (a)");
  const [writer, reader] = [new Sqlite(path), new Sqlite(path)];
  reader.exec("begin; select * from t");
  writer.exec("insert into t values (zeroblob(20000000))").close();

  shrinkLargeLogs(dataDir);
  expect(statSync(`${path}-wal`).size).toBeGreaterThan(20_000_000);
  reader.close();
  const stop = walService({ platform, mode: "start" });
  await eventually(() => expect(statSync(`${path}-wal`).size).toBe(0));
  await stop();
  expect(await platform.DB.prepare("select count(*) as n from t").first("n")).toBe(1);
});

test("a durable connection asks macOS to flush the drive's cache", () => {
  const { connection } = platformWith({ durable: true });
  expect(connection.pragma("fullfsync", { simple: true })).toBe(1);
});

describe.skipIf(process.platform === "win32")("the state folder", () => {
  const modeOf = (path: string) => (statSync(path).mode & 0o777).toString(8);

  function modesAfterUse(prepare: (root: string) => void) {
    const root = join(tempFolder(), "state");
    prepare(root);
    void platformWith({ root }).DB;
    return [root, join(root, "data")].map(modeOf);
  }

  const existing = (mode: number, file: string) => (root: string) => {
    mkdirSync(join(root, "data"), { recursive: true });
    writeFileSync(join(root, file), "");
    for (const folder of [root, join(root, "data")]) chmodSync(folder, mode);
  };

  test.each([
    ["is created private", () => {}, ["700", "700"]],
    ["is closed if everybody can read it", existing(0o755, "secrets"), ["700", "700"]],
    ["keeps access that was given to a group alone", existing(0o750, "secrets"), ["750", "750"]],
    ["stays open if it holds others' files", existing(0o755, "index.html"), ["755", "700"]],
  ])("%s", (_name, prepare, expected) => {
    expect(modesAfterUse(prepare)).toEqual(expected);
  });

  test("is private when a secret is the first thing in it", async () => {
    const project = new TestProject();
    await project.fling(["secret", "set", "TOKEN=abc"]);
    expect(modeOf(project.path(".fling"))).toBe("700");
  });
});
