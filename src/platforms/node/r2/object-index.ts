import type { Attributes, ListRequest, ListResult, ObjectRecord } from "../../../core/r2/driver.js";
import type { BucketDatabase } from "./database.js";

interface Row {
  key: Buffer;
  blob: string;
  size: number;
  etag: string;
  uploaded: number;
  checksums: string;
  attributes: string;
}

// No UTF-8 text holds this byte, so it sorts after every key that begins with what it follows.
const AFTER_ALL = Buffer.from([0xff]);
const NEXT = Buffer.from([0]);

/** The `objects` table. A record's `version` is the name of its blob. */
export class ObjectIndex {
  readonly #database: BucketDatabase;

  constructor(database: BucketDatabase) {
    this.#database = database;
  }

  find(key: string): ObjectRecord | null {
    const row = this.#database.get<Row>("SELECT * FROM objects WHERE key = ?", Buffer.from(key));
    return row ? toRecord(row) : null;
  }

  save(record: ObjectRecord): void {
    const { key, version, size, etag, uploaded, checksums, ...attributes } = record;
    this.#database.run(
      "INSERT OR REPLACE INTO objects VALUES (?, ?, ?, ?, ?, ?, ?)",
      ...[Buffer.from(key), version, size, etag, uploaded.getTime()],
      ...[JSON.stringify(checksums), JSON.stringify(attributes)],
    );
  }

  remove(key: string): void {
    this.#database.run("DELETE FROM objects WHERE key = ?", Buffer.from(key));
  }

  /** Seeks past each delimited prefix, so a page costs the same however many keys lie under it. */
  list({ prefix, limit, delimiter, cursor, startAfter }: ListRequest): ListResult {
    const first = Buffer.from(prefix);
    const end = Buffer.concat([first, AFTER_ALL]);
    const bounds = [first, Buffer.from(cursor ?? "", "base64url")];
    if (startAfter) bounds.push(Buffer.concat([Buffer.from(startAfter), NEXT]));
    let from = bounds.reduce((latest, bound) => (bound.compare(latest) > 0 ? bound : latest));

    const records: ObjectRecord[] = [];
    const prefixes: string[] = [];
    const sql = "SELECT * FROM objects WHERE key >= ? AND key < ? ORDER BY key";
    seek: for (;;) {
      for (const row of this.#database.iterate<Row>(sql, from, end)) {
        if (records.length + prefixes.length === limit) {
          return { records, prefixes, cursor: from.toString("base64url") };
        }
        const at = delimiter ? row.key.indexOf(delimiter, first.length) : -1;
        if (delimiter && at >= 0) {
          const group = row.key.subarray(0, at + Buffer.byteLength(delimiter));
          prefixes.push(group.toString());
          from = Buffer.concat([group, AFTER_ALL]);
          continue seek;
        }
        records.push(toRecord(row));
        from = Buffer.concat([row.key, NEXT]);
      }
      return { records, prefixes };
    }
  }
}

function toRecord(row: Row): ObjectRecord {
  return {
    key: row.key.toString(),
    version: row.blob,
    size: row.size,
    etag: row.etag,
    uploaded: new Date(row.uploaded),
    checksums: JSON.parse(row.checksums) as ObjectRecord["checksums"],
    ...parseAttributes(row.attributes),
  };
}

export function parseAttributes(json: string): Attributes {
  const attributes = JSON.parse(json) as Attributes;
  const { httpMetadata } = attributes;
  if (httpMetadata.cacheExpiry) httpMetadata.cacheExpiry = new Date(httpMetadata.cacheExpiry);
  return attributes;
}
