import type { R2UploadedPart } from "../../../core/bindings/r2.js";
import { codeOf } from "../../../core/errors.js";
import type {
  Attributes,
  BucketDriver,
  Content,
  ObjectRecord,
  UploadRef,
  WriteRequest,
} from "../../../core/r2/driver.js";
import type { EventType } from "../../../modules/storage/events.js";
import type { BucketDatabase } from "./database.js";
import type { LocalDriver } from "./local-driver.js";
import { Outbox } from "./outbox.js";
import { Uploads } from "./uploads.js";

/** How long a write may take before its unconfirmed event is checked against the bucket. */
const UNCONFIRMED_MS = 60 * 60 * 1000;

/**
 * Gives a remote bucket events and expiring uploads. No transaction spans the bucket and the outbox,
 * so each write records its event first. One that is never confirmed is checked against the bucket later.
 */
export class JournaledDriver implements LocalDriver {
  readonly outbox: Outbox;
  readonly uploads: Uploads;
  readonly head: BucketDriver["head"] = (key) => this.#remote.head(key);
  readonly get: BucketDriver["get"] = (key, request) => this.#remote.get(key, request);
  readonly list: BucketDriver["list"] = (request) => this.#remote.list(request);
  readonly uploadPart: BucketDriver["uploadPart"] = (...args) => this.#remote.uploadPart(...args);
  readonly #database: BucketDatabase;
  readonly #remote: BucketDriver;

  constructor(database: BucketDatabase, remote: BucketDriver) {
    this.outbox = new Outbox(database);
    this.uploads = new Uploads(database);
    this.#database = database;
    this.#remote = remote;
  }

  put(key: string, content: Content, request: WriteRequest): Promise<ObjectRecord | null> {
    return this.#noted("created", [key], () => this.#remote.put(key, content, request));
  }

  async delete(keys: readonly string[]): Promise<void> {
    await this.#noted("deleted", keys, () => this.#remote.delete(keys).then(() => ({})));
  }

  async expire(records: readonly ObjectRecord[]): Promise<void> {
    for (const { key, uploaded } of records) {
      const current = await this.head(key);
      if (current && current.uploaded <= uploaded) await this.delete([key]);
    }
  }

  async createUpload(key: string, attributes: Attributes): Promise<string> {
    const uploadId = await this.#remote.createUpload(key, attributes);
    await this.#database.writeTogether(() => this.uploads.add({ key, uploadId }, attributes));
    return uploadId;
  }

  async completeUpload(upload: UploadRef, parts: readonly R2UploadedPart[]): Promise<ObjectRecord> {
    const complete = (): Promise<ObjectRecord> => this.#remote.completeUpload(upload, parts);
    const record = await this.#noted("created", [upload.key], complete);
    await this.#tidy(() => this.uploads.remove(upload));
    return record;
  }

  async abortUpload(upload: UploadRef): Promise<void> {
    await this.#remote.abortUpload(upload);
    await this.#tidy(() => this.uploads.remove(upload));
  }

  /** The bucket has changed by now, so a lock must not fail the call. A later check catches up. */
  async #tidy(change: () => unknown): Promise<void> {
    await this.#database.writeTogether(change).catch((error: unknown) => {
      if (codeOf(error) !== "DATABASE_BUSY") throw error;
    });
  }

  /** `write` gives `null` if it changed nothing. If it throws, it may have, so the events stay. */
  async #noted<Result extends { size?: number; etag?: string } | null>(
    type: EventType,
    keys: readonly string[],
    write: () => Promise<Result>,
  ): Promise<Result> {
    const started = Date.now();
    const notes = await this.#database.writeTogether(() =>
      keys.flatMap(
        (key) => this.outbox.record({ type, key, time: started }, started + UNCONFIRMED_MS) ?? [],
      ),
    );
    const result = await write();
    if (notes.length === 0) return result;
    await this.#tidy(() => {
      this.outbox.forget(notes);
      for (const key of result ? keys : []) {
        this.outbox.record({ type, key, time: Date.now(), size: result?.size, etag: result?.etag });
      }
    });
    return result;
  }
}
