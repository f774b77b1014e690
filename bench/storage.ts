// Prints how storage scales on the disk bucket.
import { fork } from "node:child_process";
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { app, storage } from "flingkit";
import { serve } from "flingkit/node";
import { loadProject } from "../dist/core/project/project.js";
import { connect } from "../dist/platforms/node/host.js";
import { median, scratchProject } from "./support.js";

const MiB = 1024 * 1024;
const GiB = 1024 * MiB;

/** Runs in a process of its own, so that its memory holds nothing of the client's. */
async function runServer(): Promise<void> {
  app.get("/url", async (c) => c.text((await storage.createUploadUrl("big")).url));
  app.get("/file", (c) => storage.serve(c.req.raw, "big"));
  let [base, peak] = [0, 0];
  setInterval(() => {
    peak = Math.max(peak, process.memoryUsage.rss());
  }, 5);
  app.get("/reset", (c) => {
    base = peak = process.memoryUsage.rss();
    return c.body(null);
  });
  app.get("/added", (c) => c.json(peak - base));
  process.send?.((await serve({ port: 0, host: "127.0.0.1" })).url);
}

/** The memory that a fresh server adds while `transfer` runs. */
async function measure(name: string, transfer: (url: string) => Promise<void>): Promise<void> {
  const server = fork(fileURLToPath(import.meta.url), ["server"]);
  try {
    const [url] = (await once(server, "message")) as [string];
    await fetch(`${url}/reset`);
    const started = performance.now();
    await transfer(url);
    const speed = GiB / MiB / ((performance.now() - started) / 1000);
    const added = Number(await (await fetch(`${url}/added`)).text()) / 1e6;
    console.log(`1 GiB ${name}: ${added.toFixed(0)} MB of memory added, ${speed.toFixed(0)} MiB/s`);
  } finally {
    server.kill();
    await once(server, "exit");
  }
}

async function upload(url: string): Promise<void> {
  const target = await (await fetch(`${url}/url`)).text();
  const outgoing = request(target, { method: "PUT", headers: { "content-length": GiB } });
  const chunks = Array<Buffer>(GiB / MiB).fill(Buffer.alloc(MiB, "flingkit"));
  const [[response]] = await Promise.all([once(outgoing, "response"), pipeline(chunks, outgoing)]);
  if (response.resume().statusCode !== 200) throw new Error(`Upload: ${response.statusCode}`);
}

async function download(url: string): Promise<void> {
  const [response] = (await once(request(`${url}/file`).end(), "response")) as [IncomingMessage];
  let size = 0;
  for await (const chunk of response) size += chunk.length;
  if (size !== GiB) throw new Error(`Download: ${size} bytes`);
}

/** The median time of a page of 100 keys, each starting somewhere else in the bucket. */
async function timePage(objects: number): Promise<number> {
  const keyOf = (at: number): string => `files/${String(at).padStart(6, "0")}.txt`;
  const project = loadProject();
  // Syncing 100,000 files would only make the set-up slow.
  connect({ ...project, dataDir: join(project.dataDir, `${objects}`) }, { durable: false });
  for (let at = 0; at < objects; at += 50) {
    await Promise.all(Array.from({ length: 50 }, (_, n) => storage.put(keyOf(at + n), "")));
  }
  const times: number[] = [];
  for (let round = 0; round < 1000; round++) {
    const startAfter = keyOf((round * 7919) % (objects - 101));
    const started = performance.now();
    const page = await storage.list({ startAfter, limit: 100 });
    times.push(performance.now() - started);
    if (page.objects.length !== 100) throw new Error(`A page of ${page.objects.length}`);
  }
  const typical = median(times);
  console.log(`A page of 100 from ${objects.toLocaleString("en-US")}: ${typical.toFixed(2)} ms`);
  return typical;
}

if (process.argv[2] === "server") await runServer();
else {
  process.env.FLING_DIR = join(scratchProject(), ".fling");
  console.log("\nStorage on the disk");
  await measure("upload", upload);
  await measure("download", download);
  const [few, many] = [await timePage(1000), await timePage(100_000)];
  console.log(`Ratio: ${(many / few).toFixed(2)}`);
}
