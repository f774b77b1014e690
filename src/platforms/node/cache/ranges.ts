import { type ByteRange, clampRange, parseRangeHeader } from "../../../core/r2/range.js";

/** The ranges that a header asks for: none for the whole body, and nothing if it cannot be met. */
export function rangesOf(header: string | null, size: number): ByteRange[] | undefined {
  if (header === null) return [];
  const list = /^bytes *=(.*)$/i.exec(header)?.[1];
  if (list === undefined) return undefined;
  const ranges: ByteRange[] = [];
  for (const part of list.trim() ? list.split(",") : []) {
    const fields = parseRangeHeader(`bytes=${part}`);
    if (!fields || (fields.offset ?? -1) >= size) return undefined;
    if ((fields.suffix ?? -1) >= size) return [];
    if (fields.suffix !== 0) ranges.push(clampRange(fields, size));
  }
  // Overlapping ranges would let a short request ask for any amount of memory.
  const total = ranges.reduce((sum, { length }) => sum + length, 0);
  return total > size ? [] : ranges;
}

/** Cuts the ranges out of a body, and sets the headers that describe them. */
export function cutRanges(
  body: Uint8Array<ArrayBuffer>,
  ranges: readonly ByteRange[],
  headers: Headers,
): Uint8Array<ArrayBuffer> {
  const parts = ranges.map(({ offset, length }) => ({
    place: `bytes ${offset}-${offset + length - 1}/${body.length}`,
    bytes: body.subarray(offset, offset + length),
  }));
  const [only] = parts;
  if (only && parts.length === 1) {
    headers.set("content-range", only.place);
    return only.bytes;
  }
  const boundary = crypto.randomUUID();
  const type = headers.has("content-type")
    ? `Content-Type: ${headers.get("content-type")}\r\n`
    : "";
  headers.set("content-type", `multipart/byteranges; boundary=${boundary}`);
  return Buffer.concat([
    ...parts.flatMap(({ place, bytes }) => [
      Buffer.from(`--${boundary}\r\n${type}Content-Range: ${place}\r\n\r\n`),
      bytes,
      Buffer.from("\r\n"),
    ]),
    Buffer.from(`--${boundary}--`),
  ]);
}
