import { existsSync, mkdirSync, readdirSync, unlinkSync, writeFileSync } from "node:fs";
import { unlink } from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../../../core/errors.js";
import { isAbandoned, processTag } from "../../../core/project/process-tag.js";
import type { ByteRange } from "../../../core/r2/range.js";
import type { ByteStream } from "../../../core/streams.js";
import { BlobWriter, type Chunks } from "./blob-writer.js";
import { readBlob } from "./read-blob.js";

const NAMES_PER_RUN = 256;

/** A file which says that a process is adding or removing a blob, so a crash leaves a trace. */
export interface Claim {
  readonly blob: string;
  readonly path: string;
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
  async write(chunks: Chunks, onChunk?: (chunk: Uint8Array) => void): Promise<Claim> {
    const claim = this.claim(this.#newName());
    try {
      await this.#writer.write(this.#path(claim.blob), chunks, onChunk);
      return claim;
    } catch (error) {
      await this.discard(claim);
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
    return { blob, path };
  }

  /** Ends a claim and keeps its blob. */
  keep({ path }: Claim): void {
    removeFile(path);
  }

  /** Ends a claim and removes its blob. If that fails, the claim stays for a later sweep. */
  discard(claim: Claim): Promise<void> {
    return unlink(this.#path(claim.blob))
      .catch(unlessMissing)
      .then(
        () => this.keep(claim),
        () => {},
      );
  }

  /** The claims of processes that are gone. */
  abandoned(now: number): Claim[] {
    if (!existsSync(this.#claims)) return [];
    return readdirSync(this.#claims).flatMap((name) => {
      const [, blob, owner = ""] = /^([\da-f]{32})\.(.+)/.exec(name) ?? [];
      return blob && isAbandoned(owner, now) ? [{ blob, path: join(this.#claims, name) }] : [];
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
    return join(this.#claims, `${blob}.${processTag()}`);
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
