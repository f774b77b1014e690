import type { R2Checksums, R2HTTPMetadata, R2Object, R2ObjectBody } from "../bindings/r2.js";
import { type ByteStream, readAll } from "../streams.js";
import { fromHex, toByteString, utf8 } from "../text/encoding.js";
import type { ObjectRecord } from "./driver.js";
import { headersOf } from "./http-metadata.js";
import type { ByteRange } from "./range.js";

/** A record, as R2's binding shows it. */
export class BucketObject implements R2Object {
  readonly key: string;
  readonly version: string;
  readonly size: number;
  readonly etag: string;
  readonly httpEtag: string;
  readonly checksums: R2Checksums;
  readonly uploaded: Date;
  readonly httpMetadata: R2HTTPMetadata;
  readonly customMetadata: Record<string, string>;
  readonly range: ByteRange | undefined;
  readonly storageClass: string;

  constructor(record: ObjectRecord, range?: ByteRange) {
    this.key = record.key;
    this.version = record.version;
    this.size = record.size;
    this.etag = record.etag;
    this.httpEtag = `"${record.etag}"`;
    this.checksums = new Checksums(record.checksums);
    this.uploaded = record.uploaded;
    this.httpMetadata = record.httpMetadata;
    this.customMetadata = record.customMetadata;
    this.range = range;
    this.storageClass = record.storageClass;
  }

  writeHttpMetadata(headers: Headers): void {
    // workerd sends header text as UTF-8, where Node would refuse it.
    for (const [name, value] of headersOf(this.httpMetadata)) {
      headers.set(name, toByteString(utf8(value)));
    }
  }
}

class Checksums implements R2Checksums {
  readonly #hex: ObjectRecord["checksums"];

  constructor(hex: ObjectRecord["checksums"]) {
    this.#hex = hex;
    for (const [algorithm, digest] of Object.entries(hex)) {
      // Lazy, since a page of a thousand objects seldom has one of them read.
      Object.defineProperty(this, algorithm, {
        enumerable: true,
        get: () => fromHex(digest).buffer,
      });
    }
  }

  toJSON(): ObjectRecord["checksums"] {
    return { ...this.#hex };
  }
}

export class BucketObjectBody extends BucketObject implements R2ObjectBody {
  readonly #body: ByteStream;

  constructor(record: ObjectRecord, range: ByteRange, body: ByteStream) {
    super(record, range);
    this.#body = body;
  }

  get body(): ByteStream {
    return this.#body;
  }

  get bodyUsed(): boolean {
    // The standard shows whether a stream was read only by refusing it as a body.
    try {
      new Request("http://localhost", { method: "PUT", body: this.#body, ...STREAMING });
      return false;
    } catch {
      return true;
    }
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    if (!this.#body.locked) {
      const bytes = await readAll(this.#body);
      if (bytes.length === this.range?.length) return bytes;
    }
    throw new TypeError(
      "Body has already been used. It can only be used once. Use tee() first if you need to read it twice.",
    );
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await this.bytes()).buffer;
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  }

  async json<T>(): Promise<T> {
    return JSON.parse(await this.text()) as T;
  }

  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.httpMetadata.contentType });
  }
}

const STREAMING: object = { duplex: "half" };
