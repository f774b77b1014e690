import { existsSync, mkdirSync, readdirSync, unlinkSync, writeFileSync } from "node:fs";
import { unlink } from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../../../core/errors.js";
import type { ByteRange } from "../../../core/r2/range.js";
import type { ByteStream } from "../../../core/streams.js";
import { BlobWriter } from "./blob-writer.js";
import { abandonedBlob, claimName } from "./in-use-markers.js";
import { readBlob } from "./read-blob.js";

const NAMES_PER_RUN = 256;

/** A blob that the index may or may not name. A file on the disk says so, in case of a crash. */
export interface Claim {
  readonly blob: string;
  /** Ends the claim and keeps the blob. */
  keep(): void;
  /** Ends the claim and removes the blob. */
  discard(): Promise<void>;
}

export function blobPath(folder: string, blob: string): string {
  return join(folder, blob.slice(0, 2), blob);
}

/** Whether a content folder holds any blob. */
export function hasBlobs(folder: string): boolean {
  return (existsSync(folder) ? readdirSync(folder) : []).some(
    (name) => /^[\da-f]{2}$/.test(name) && readdirSync(join(folder, name)).length > 0,
  );
}

/**
 * Content on the disk, in files that have generated names and never change. A blob is claimed
 * before it is written and before it leaves the index, so a sweep looks at the claims alone, and
 * content is never removed merely because an index lacks it.
 */
export class Blobs {
  readonly #folder: string;
  readonly #claims: string;
  readonly #writer: BlobWriter;
  #named = 0;
  #prefix = "";

  constructor(folder: string, durable: boolean) {
    this.#folder = folder;
    this.#claims = join(folder, "claims");
    this.#writer = new BlobWriter(durable);
  }

  /** Writes a new blob. If `chunks` fails, nothing is left. */
  async write(chunks: AsyncIterable<Uint8Array>): Promise<Claim> {
    const claim = this.claim(this.#newName());
    try {
      await this.#writer.write(this.#path(claim.blob), chunks);
      return claim;
    } catch (error) {
      await claim.discard();
      throw error;
    }
  }

  /** Nothing if the blob is gone. */
  read(blob: string, range: ByteRange): ByteStream | undefined {
    return readBlob(this.#path(blob), range, () => this.#newClaimPath(blob));
  }

  has(blob: string): boolean {
    return existsSync(this.#path(blob));
  }

  claim(blob: string): Claim {
    const path = this.#newClaimPath(blob);
    writeFileSync(path, "", { flag: "wx" });
    const keep = (): void => removeFile(path);
    // A blob that cannot be removed now keeps its claim, for a later sweep.
    return {
      blob,
      keep,
      discard: () =>
        unlink(this.#path(blob))
          .catch(unlessMissing)
          .then(keep, () => {}),
    };
  }

  /** The claims of processes that are gone. */
  abandoned(now: number): { blob: string; path: string }[] {
    if (!existsSync(this.#claims)) return [];
    return readdirSync(this.#claims).flatMap((name) => {
      const blob = abandonedBlob(name, now);
      return blob ? [{ blob, path: join(this.#claims, name) }] : [];
    });
  }

  remove(blob: string): void {
    removeFile(this.#path(blob));
  }

  #path(blob: string): string {
    return blobPath(this.#folder, blob);
  }

  #newClaimPath(blob: string): string {
    mkdirSync(this.#claims, { recursive: true });
    return join(this.#claims, claimName(blob));
  }

  /** A run of names begins alike, so that concurrent writes meet in one folder and share its sync. */
  #newName(): string {
    const random = crypto.randomUUID().replaceAll("-", "");
    if (this.#named++ % NAMES_PER_RUN === 0) this.#prefix = random.slice(0, 2);
    return this.#prefix + random.slice(2);
  }
}

/** Not `rm`, which first asks what kind of file it is, and so takes several times as long. */
function removeFile(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    unlessMissing(error);
  }
}

function unlessMissing(error: unknown): void {
  if (codeOf(error) !== "ENOENT") throw error;
}
