import { STATUS_CODES } from "node:http";
import { cutRanges, rangesOf } from "./ranges.js";
import type { StoredResponse } from "./store.js";

const HTTP_DATE = /^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/;

/** A stored response, as the request's conditions and ranges ask for it. */
export function answerFrom(stored: StoredResponse, asked: Headers): Response {
  const size = stored.body.length;
  const ranges = rangesOf(asked.get("range"), size);
  if (!ranges) return hit(416, new Headers({ "content-range": `bytes */${size}` }));

  const headers = new Headers([...stored.headers]);
  headers.set("age", `${Math.floor((Date.now() - stored.bornAt) / 1000)}`);
  if (isUnchanged(asked, headers)) return hit(304, headers);
  const body = ranges.length > 0 ? cutRanges(stored.body, ranges, headers) : stored.body;
  headers.set("content-length", `${body.length}`);
  return hit(ranges.length > 0 ? 206 : stored.status, headers, body);
}

function isUnchanged(asked: Headers, stored: Headers): boolean {
  const tagOf = (text: string | null): string | undefined =>
    /^(?:W\/)?"(.+)"$/.exec(text?.trim() ?? "")?.[1];
  const timeOf = (text: string | null): number =>
    text && HTTP_DATE.test(text) ? Date.parse(text) : Number.NaN;
  const tag = tagOf(stored.get("etag"));
  const known = asked.get("if-none-match") ?? "";
  if (tag && (known === "*" || known.split(",").map(tagOf).includes(tag))) return true;
  return timeOf(stored.get("last-modified")) <= timeOf(asked.get("if-modified-since"));
}

function hit(status: number, headers: Headers, body?: Uint8Array<ArrayBuffer>): Response {
  headers.set("cf-cache-status", "HIT");
  const response = new Response(body, { status, statusText: STATUS_CODES[status], headers });
  // Immutable as in a Worker, so that code which changes a header fails here too.
  const refuse = (): never => {
    throw new TypeError("Can't modify immutable headers.");
  };
  for (const method of ["set", "append", "delete"]) {
    Object.defineProperty(response.headers, method, { value: refuse });
  }
  return response;
}
