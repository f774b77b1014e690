import { createHash } from "node:crypto";
import { createReadStream, type Stats } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { Readable } from "node:stream";
import { withLength } from "../../core/streams.js";
import type { AssetRoute } from "./route.js";

/** A larger file is streamed. */
const READ_WHOLE_BYTES = 256 * 1024;

interface Description {
  /** Changes when the file does. */
  readonly version: string;
  readonly etag: string;
  readonly type: string;
}

const described = new Map<string, Description>();

/** Answers a GET or HEAD with a file, under the headers that Cloudflare gives it. */
export async function sendFile(request: Request, route: AssetRoute): Promise<Response> {
  const stats = await stat(route.file);
  const { etag, type } = await describe(route, stats);
  const headers: Record<string, string> = { etag, "content-type": type };
  if (!request.headers.has("authorization") && !request.headers.has("range")) {
    headers["cache-control"] = "public, max-age=0, must-revalidate";
  }
  if (request.headers.get("if-none-match")?.replace(/^W\//, "") === etag) {
    return new Response(null, { status: 304, headers });
  }

  const isHead = request.method === "HEAD";
  if (!isHead && stats.size <= READ_WHOLE_BYTES) {
    return new Response(await readFile(route.file), { headers });
  }
  headers["content-length"] = String(stats.size);
  if (isHead) return new Response(null, { headers });
  const content = Readable.toWeb(createReadStream(route.file, { end: stats.size - 1 }));
  // The file may shrink while it is sent.
  return new Response(withLength(content as ReadableStream, stats.size), { headers });
}

// The tag comes from the content, so that it survives a deployment and agrees across servers.
async function describe({ name, file }: AssetRoute, stats: Stats): Promise<Description> {
  const version = [file, stats.size, stats.mtimeMs, stats.ctimeMs].join();
  const known = described.get(name);
  if (known?.version === version) return known;

  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file)) hash.update(chunk);
  const { default: mime } = await import("mime");
  const type = mime.getType(name) ?? "application/octet-stream";
  const description = {
    version,
    etag: `"${hash.digest("hex").slice(0, 32)}"`,
    type: type.startsWith("text/") ? `${type}; charset=utf-8` : type,
  };
  described.set(name, description);
  return description;
}
