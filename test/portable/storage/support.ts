import { app } from "flingkit";

export const MiB = 1024 * 1024;

/** A stream of unknown length. `failAfter` breaks it after that many bytes. */
export function streamOf(size: number, failAfter = Number.POSITIVE_INFINITY) {
  let sent = 0;
  return new ReadableStream({
    pull(controller) {
      if (sent >= failAfter) return controller.error(new Error("The source broke"));
      if (sent === size) return controller.close();
      const chunk = bytesOf(Math.min(300_000, size - sent), sent);
      sent += chunk.length;
      controller.enqueue(chunk);
    },
  });
}

/** The bytes of `streamOf`, which differ with their position. */
export function bytesOf(size: number, from = 0) {
  const bytes = new Uint8Array(size);
  for (let at = (1000 - (from % 1000)) % 1000; at < size; at += 1000) {
    bytes[at] = ((from + at) / 1000) % 251;
  }
  return bytes;
}

export async function sha256(bytes: BufferSource) {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export const code = (name: string) => ({ name: "FlingError", code: name });

export const AWKWARD_KEYS = [
  "a b.txt",
  "a+b",
  "100%",
  "%2F",
  `it's "so"`,
  "a?b#c&d",
  "日本語/😀.png",
];

let pending: () => unknown;
app.get("/in-a-request", async (c) => {
  await (pending() as Promise<unknown>);
  return c.body(null, 204);
});

/** Runs `work` as part of a request to http://app.test. */
export function inRequest<T>(work: () => Promise<T> | T, headers = {}) {
  return new Promise<T>((resolve, reject) => {
    pending = () => (async () => work())().then(resolve, reject);
    void app.request("http://app.test/in-a-request", { headers });
  });
}

/** Follows a presigned URL: to the app, or to the loopback S3 server that it names. */
export function follow(url: string, init?: RequestInit) {
  const send = new URL(url).hostname === "127.0.0.1" ? fetch : app.request;
  return send(url, { ...init, duplex: "half" } as RequestInit);
}
