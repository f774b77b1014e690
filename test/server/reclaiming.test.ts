import { once } from "node:events";
import { chmodSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { requestListener } from "../../dist/server/request-listener.js";
import { shrinkLargeLogs, walService } from "../../dist/server/services/maintenance.js";
import { dropStalledUploads } from "../../dist/server/stalled-uploads.js";
import { logOf } from "../portable/support.js";
import { eventually, TestProject, tempFolder } from "../support/project.js";
import { contentFiles, platformWith } from "../support/storage.js";

describe("an upload", () => {
  async function upload(handler, length: number) {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const server = createServer(requestListener(handler, {}));
    const watch = dropStalledUploads(server, 60_000);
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
