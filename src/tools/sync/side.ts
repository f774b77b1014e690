import type { R2MultipartOptions } from "../../core/bindings/r2.js";
import type { ByteStream } from "../../core/streams.js";

/** A file or an object, as a listing shows it. */
export interface Entry {
  readonly size: number;
  readonly modified: Date;
  /** In hex. Absent if it cannot be had without a download. It may be slow. */
  readonly md5?: () => Promise<string>;
}

export interface Item {
  readonly body: ByteStream;
  readonly size: number;
  readonly modified: Date;
  readonly attributes: R2MultipartOptions;
}

/** One end of a sync. Names are relative to it, with `/` between their parts. */
export interface Side {
  /** Whether `write` keeps the item's time, rather than taking the time of the write. */
  readonly keepsTimes: boolean;
  entries(): Promise<Map<string, Entry>>;
  /** `null` if it has gone since it was listed. */
  read(name: string): Promise<Item | null>;
  /** Atomic. It throws for a name that this side cannot hold. */
  write(name: string, item: Item): Promise<void>;
  delete(names: readonly string[]): Promise<void>;
}
