// R2 converts an object to the encoding that a request accepts, and then omits its length. It inflates
// a compressed one unless that encoding is accepted, and compresses plain text if it is.
import type { HttpReply, S3Client, S3Request } from "./client.js";

const ANY_ENCODING = "gzip, br, zstd, deflate";

/** Sends a GET or a HEAD, so that the reply is about the bytes that were stored. */
export async function openAsStored(client: S3Client, request: S3Request): Promise<HttpReply> {
  const plain = await client.open(request);
  if (plain.status >= 300 || isUnconverted(plain)) return plain;
  const encoded = await client
    .open({ ...request, acceptEncoding: ANY_ENCODING })
    .catch((error: unknown) => plain.body.cancel().then(() => Promise.reject(error)));
  const isBetter = encoded.status >= 300 || isUnconverted(encoded);
  await (isBetter ? plain : encoded).body.cancel();
  return isBetter ? encoded : plain;
}

function isUnconverted({ headers }: HttpReply): boolean {
  return headers.has("content-length") && !headers.get("etag")?.startsWith("W/");
}
