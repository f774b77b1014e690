import type { R2UploadedPart } from "../../../core/bindings/r2.js";
import type { Attributes, UploadRef } from "../../../core/r2/driver.js";
import { type R2Operation, r2Error } from "../../../core/r2/errors.js";
import { MIN_PART_BYTES } from "../../../core/r2/limits.js";
import type { BucketDatabase } from "./database.js";
import { parseAttributes } from "./object-index.js";

export interface Part {
  readonly number: number;
  readonly blob: string;
  readonly size: number;
  readonly etag: string;
}

/** Names one upload of a part, so that it is void once the part is sent again, as on R2. */
export function receiptOf({ etag, blob }: Part): string {
  return etag + blob;
}

/** The multipart uploads that are under way. */
export class Uploads {
  readonly #database: BucketDatabase;

  constructor(database: BucketDatabase) {
    this.#database = database;
  }

  add({ key, uploadId }: UploadRef, attributes: Attributes): void {
    const values = [uploadId, key, Date.now(), JSON.stringify(attributes)];
    this.#database.run("INSERT INTO uploads VALUES (?, ?, ?, ?)", ...values);
  }

  /** Throws if the upload is not under way. */
  attributesOf(operation: R2Operation, { key, uploadId }: UploadRef): Attributes {
    const sql = "SELECT attributes FROM uploads WHERE id = ? AND key = ?";
    const row = this.#database.get<{ attributes: string }>(sql, uploadId, key);
    if (!row) throw r2Error(operation, "NoSuchUpload");
    return parseAttributes(row.attributes);
  }

  /** Gives the blobs that are no longer needed: that of the part it replaces. */
  savePart({ uploadId }: UploadRef, { number, blob, size, etag }: Part): string[] {
    const sql = "DELETE FROM parts WHERE upload = ? AND number = ? RETURNING blob";
    const replaced = this.#database.all<Part>(sql, uploadId, number);
    const values = [uploadId, number, blob, size, etag];
    this.#database.run("INSERT INTO parts VALUES (?, ?, ?, ?, ?)", ...values);
    return replaced.map((part) => part.blob);
  }

  /** The parts that these receipts name, in order, if R2 would join them. */
  select({ uploadId }: UploadRef, receipts: readonly R2UploadedPart[]): Part[] {
    const operation = "completeMultipartUpload";
    const sql = "SELECT * FROM parts WHERE upload = ? AND number = ?";
    const given = receipts.map(({ partNumber, etag }) => {
      const part = this.#database.get<Part>(sql, uploadId, partNumber);
      // An upload that an earlier release began has the MD5 alone as its receipt.
      if (part && [receiptOf(part), part.etag].includes(String(etag))) return part;
      throw r2Error(operation, "InvalidPart");
    });
    if (given.slice(0, -1).some((part) => part.size < MIN_PART_BYTES)) {
      throw r2Error(operation, "EntityTooSmall");
    }
    const parts = given.toSorted((a, b) => a.number - b.number);
    const size = parts[0]?.size ?? 0;
    if (parts.some((part) => (part === parts.at(-1) ? part.size > size : part.size !== size))) {
      throw r2Error(operation, "BadUpload");
    }
    return parts;
  }

  /** Gives the blobs of its parts. */
  remove({ key, uploadId }: UploadRef): string[] {
    const sql = "DELETE FROM uploads WHERE id = ? AND key = ? RETURNING id";
    if (!this.#database.get(sql, uploadId, key)) return [];
    return this.#database
      .all<Part>("DELETE FROM parts WHERE upload = ? RETURNING blob", uploadId)
      .map((part) => part.blob);
  }

  startedBefore(time: number): UploadRef[] {
    return this.#database.all("SELECT key, id AS uploadId FROM uploads WHERE started < ?", time);
  }
}
