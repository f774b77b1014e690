import type { R2MultipartOptions } from "../../core/bindings/r2.js";
import type { ByteStream } from "../../core/streams.js";

/** A file or an object, as a listing shows it. */
export interface Entry {
  readonly size: number;
  readonly modified: Date;
  /** In hex. Absent if it cannot be had without a download. It may be slow. */
  readonly md5?: () => Promise<string>;
  /** Whether the content is not what the listing says. It may be slow. */
  readonly isDamaged?: () => boolean;
}

export interface Item {
  readonly body: ByteStream;
  readonly size: number;
  readonly modified: Date;
  readonly attributes: R2MultipartOptions;
  /** What the content's MD5 must be, if its store knows the true one. */
  readonly md5?: string;
}

/** A name that a listing passed over, with all that lies under it. */
export interface Skipped {
  readonly name: string;
  /** Why it could not be read. There is none for what is never copied, such as a link. */
  readonly failure?: string;
}

export interface Listing {
  readonly entries: ReadonlyMap<string, Entry>;
  readonly skipped: readonly Skipped[];
}

/** One end of a sync. Names are relative to it, with `/` between their parts. */
export interface Side {
  /** Whether `write` keeps the item's time, rather than taking the time of the write. */
  readonly keepsTimes: boolean;
  list(): Promise<Listing>;
  /** `null` if it has gone since it was listed. */
  read(name: string): Promise<Item | null>;
  /** Atomic. It gives what was stored, and throws for a name that this side cannot hold. */
  write(name: string, item: Item): Promise<Pick<Item, "size" | "md5">>;
  delete(names: readonly string[]): Promise<void>;
}
