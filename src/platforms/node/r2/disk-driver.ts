import { createHash, type Hash } from "node:crypto";
import type { R2UploadedPart } from "../../../core/bindings/r2.js";
import { codeOf } from "../../../core/errors.js";
import { holds } from "../../../core/r2/conditions.js";
import { assertDigest, type Digest } from "../../../core/r2/digest.js";
import type {
  Attributes,
  Content,
  ListRequest,
  ListResult,
  ObjectRecord,
  ReadRequest,
  ReadResult,
  UploadRef,
  WriteRequest,
} from "../../../core/r2/driver.js";
import { r2Error } from "../../../core/r2/errors.js";
import { MAX_PUT_BYTES } from "../../../core/r2/limits.js";
import { resolveRange } from "../../../core/r2/range.js";
import { chunksOf } from "../../../core/streams.js";
import type { Blobs, Claim } from "./blobs.js";
import type { BucketDatabase } from "./database.js";
import type { LocalDriver } from "./local-driver.js";
import { ObjectIndex } from "./object-index.js";
import { Outbox } from "./outbox.js";
import { damaged } from "./read-blob.js";
import { type Part, receiptOf, Uploads } from "./uploads.js";

interface Received {
  readonly claim: Claim;
  readonly size: number;
  readonly md5: string;
}

/** An object whose content `Blobs.write` has written, and that the index does not name yet. */
export type WrittenObject = Omit<ObjectRecord, "uploaded" | "version"> & { readonly claim: Claim };

/** Takes note of a blob that the running transaction takes out of the index. */
type Drop = (blob: string) => void;

/**
 * Objects on the disk. Content is written and synced first, and one SQLite transaction then makes
 * it the object and records the event, so a crash leaves either the old object or the new one.
 */
export class DiskDriver implements LocalDriver {
  readonly outbox: Outbox;
  readonly uploads: Uploads;
  readonly #database: BucketDatabase;
  readonly #index: ObjectIndex;
  readonly #blobs: Blobs;
  #hasSwept = false;

  constructor(database: BucketDatabase, blobs: Blobs) {
    this.outbox = new Outbox(database);
    this.uploads = new Uploads(database);
    this.#database = database;
    this.#index = new ObjectIndex(database);
    this.#blobs = blobs;
  }

  head(key: string): Promise<ObjectRecord | null> {
    return this.#database.read(() => this.#index.find(key));
  }

  get(key: string, request: ReadRequest): Promise<ReadResult | null> {
    return this.#database.read(() => this.#open(key, request));
  }

  #open(key: string, request: ReadRequest): ReadResult | null {
    const record = this.#index.find(key);
    if (!record) return null;
    if (!holds(request.condition, record)) return { record };
    const range = resolveRange(request.range, record.size);
    const body = this.#blobs.read(record.version, range);
    if (body) return { record, content: { range, body } };
    // Another process may have replaced it in between.
    if (this.#index.find(key)?.version !== record.version) return this.#open(key, request);
    throw damaged(JSON.stringify(key), "is missing from the disk");
  }

  async put(key: string, content: Content, request: WriteRequest): Promise<ObjectRecord | null> {
    const { attributes, condition, digest } = request;
    const { claim, size, md5 } = await this.#receive("put", content, digest);
    const checksums = { md5, ...(digest && { [digest.algorithm]: digest.hex }) };
    return this.#commit([claim], (drop) => {
      if (condition && !holds(condition, this.#index.find(key))) return null;
      return this.#save(
        { key, version: claim.blob, size, etag: md5, checksums, ...attributes },
        drop,
      );
    });
  }

  /** The second half of `put`, for many objects in one transaction. It ends their claims. */
  async putWritten(objects: readonly WrittenObject[]): Promise<void> {
    if (objects.length === 0) return;
    await this.#commit(
      objects.map(({ claim }) => claim),
      (drop) => {
        for (const { claim, ...object } of objects)
          this.#save({ ...object, version: claim.blob }, drop);
      },
    );
  }

  delete(keys: readonly string[]): Promise<void> {
    return this.#deleteWhere(keys, () => true);
  }

  expire(records: readonly ObjectRecord[]): Promise<void> {
    const versions = new Set(records.map((record) => record.version));
    const keys = records.map((record) => record.key);
    return this.#deleteWhere(keys, (record) => versions.has(record.version));
  }

  list(request: ListRequest): Promise<ListResult> {
    return this.#database.read(() => this.#index.list(request));
  }

  async createUpload(key: string, attributes: Attributes): Promise<string> {
    const uploadId = crypto.randomUUID();
    await this.#database.writeTogether(() => this.uploads.add({ key, uploadId }, attributes));
    return uploadId;
  }

  async uploadPart(upload: UploadRef, number: number, content: Content): Promise<string> {
    this.uploads.attributesOf("uploadPart", upload);
    const { claim, size, md5: etag } = await this.#receive("uploadPart", content);
    return this.#commit([claim], (drop) => {
      this.uploads.attributesOf("uploadPart", upload);
      const part = { number, blob: claim.blob, size, etag };
      this.uploads.savePart(upload, part).forEach(drop);
      return receiptOf(part);
    });
  }

  async completeUpload(upload: UploadRef, given: readonly R2UploadedPart[]): Promise<ObjectRecord> {
    this.uploads.attributesOf("completeMultipartUpload", upload);
    const parts = this.uploads.select(upload, given);
    const size = parts.reduce((sum, part) => sum + part.size, 0);
    const hash = createHash("md5").update(parts.map((part) => part.etag).join(""), "hex");
    const etag = `${hash.digest("hex")}-${parts.length}`;
    const claim = await this.#blobs.write(this.#join(upload, parts));
    return this.#commit([claim], (drop) => {
      const attributes = this.uploads.attributesOf("completeMultipartUpload", upload);
      // Asked again, since a part may have been replaced while they were joined.
      this.uploads.select(upload, given);
      this.uploads.remove(upload).forEach(drop);
      const object = { key: upload.key, version: claim.blob, size, etag, checksums: {} };
      return this.#save({ ...object, ...attributes }, drop);
    });
  }

  abortUpload(upload: UploadRef): Promise<void> {
    return this.#change((drop) => this.uploads.remove(upload).forEach(drop));
  }

  async sweepLeftovers(now: number): Promise<void> {
    this.#hasSwept = true;
    const claims = this.#blobs.abandoned(now);
    if (claims.length === 0) return;
    // Under the write lock, so that no blob enters the index between the check and the removal.
    await this.#database.write(() => {
      const unused = this.#database.all<{ value: string }>(
        "SELECT value FROM json_each(?) EXCEPT SELECT blob FROM objects EXCEPT SELECT blob FROM parts",
        JSON.stringify(claims.map((claim) => claim.blob)),
      );
      for (const { value } of unused) this.#blobs.remove(value);
    });
    for (const claim of claims) this.#blobs.keep(claim);
  }

  async #receive(
    operation: "put" | "uploadPart",
    content: Content,
    digest?: Digest,
  ): Promise<Received> {
    if (!this.#hasSwept) await this.sweepLeftovers(Date.now());
    const md5 = createHash("md5");
    const other: Hash | undefined = digest && createHash(digest.algorithm);
    let size = 0;
    async function* checked(): AsyncGenerator<Uint8Array> {
      for await (const chunk of content instanceof ReadableStream ? chunksOf(content) : [content]) {
        size += chunk.length;
        if (size > MAX_PUT_BYTES) throw r2Error(operation, "EntityTooLarge");
        other?.update(chunk);
        yield chunk;
      }
      if (digest && other) assertDigest(digest, other.digest("hex"));
    }
    const claim = await this.#blobs.write(checked(), (chunk) => md5.update(chunk));
    return { claim, size, md5: md5.digest("hex") };
  }

  async *#join(upload: UploadRef, parts: readonly Part[]): AsyncGenerator<Uint8Array> {
    for (const { blob, size } of parts) {
      const body = this.#blobs.read(blob, { offset: 0, length: size });
      if (!body) {
        this.uploads.attributesOf("completeMultipartUpload", upload);
        throw r2Error("completeMultipartUpload", "InvalidPart");
      }
      yield* chunksOf(body);
    }
  }

  #save(object: Omit<ObjectRecord, "uploaded">, drop: Drop): ObjectRecord {
    const record = { ...object, uploaded: new Date() };
    const old = this.#index.find(record.key);
    if (old) drop(old.version);
    this.#index.save(record);
    const { key, size, etag, uploaded } = record;
    this.outbox.record({ type: "created", key, size, etag, time: uploaded.getTime() });
    return record;
  }

  #deleteWhere(keys: readonly string[], test: (record: ObjectRecord) => boolean): Promise<void> {
    return this.#change((drop) => {
      for (const key of keys) {
        const record = this.#index.find(key);
        if (!record || !test(record)) continue;
        drop(record.version);
        this.#index.remove(key);
        this.outbox.record({ type: "deleted", key, time: Date.now() });
      }
    });
  }

  /** Makes a change that puts new blobs into the index, unless it throws or gives `null`. */
  async #commit<T>(claims: readonly Claim[], change: (drop: Drop) => T): Promise<T> {
    const discard = (): Promise<unknown> =>
      Promise.all(claims.map((claim) => this.#blobs.discard(claim)));
    const result = await this.#change((drop) => {
      if (!claims.every(({ blob }) => this.#blobs.has(blob)))
        throw damaged("the upload", "was swept as abandoned");
      return change(drop);
    }).catch(async (error: unknown) => {
      // A commit that met a disk error may yet prove to have happened, so a sweep must decide.
      if (!codeOf(error)?.startsWith("SQLITE_IOERR")) await discard();
      throw error;
    });
    if (result === null) await discard();
    else for (const claim of claims) this.#blobs.keep(claim);
    return result;
  }

  /** Changes the index, and removes the blobs that it dropped once the change is safe. */
  async #change<T>(change: (drop: Drop) => T): Promise<T> {
    const dropped: Claim[] = [];
    const keepDropped = (): void => {
      for (const claim of dropped.splice(0)) this.#blobs.keep(claim);
    };
    let result: T;
    try {
      result = await this.#database.writeTogether(() => {
        // An earlier try was undone, so the index still names what that one dropped.
        keepDropped();
        return change((blob) => dropped.push(this.#blobs.claim(blob)));
      });
    } catch (error) {
      keepDropped();
      throw error;
    }
    await Promise.all(dropped.map((claim) => this.#blobs.discard(claim)));
    return result;
  }
}
