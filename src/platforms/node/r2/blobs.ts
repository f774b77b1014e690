import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { mkdir, open, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { codeOf } from "../../../core/errors.js";
import type { ByteRange } from "../../../core/r2/range.js";
import type { ByteStream } from "../../../core/streams.js";
import { abandonedBlob, claimName } from "./in-use-markers.js";
import { readBlob } from "./read-blob.js";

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
  readonly #durable: boolean;

  constructor(folder: string, durable: boolean) {
    this.#folder = folder;
    this.#claims = join(folder, "claims");
    this.#durable = durable;
  }

  /** Writes a new blob. If `chunks` fails, nothing is left. */
  async write(chunks: AsyncIterable<Uint8Array>): Promise<Claim> {
    const claim = this.claim(crypto.randomUUID().replaceAll("-", ""));
    const path = this.#path(claim.blob);
    try {
      const isNewFolder = await mkdir(dirname(path), { recursive: true });
      await writeFile(path, chunks, { flag: "wx", flush: this.#durable });
      await this.#syncFolder(dirname(path));
      if (isNewFolder)
        await Promise.all(
          [this.#folder, dirname(this.#folder)].map((each) => this.#syncFolder(each)),
        );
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
    const keep = (): void => rmSync(path, { force: true });
    // A blob that cannot be removed now keeps its claim, for a later sweep.
    return {
      blob,
      keep,
      discard: () => rm(this.#path(blob), { force: true }).then(keep, () => {}),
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
    rmSync(this.#path(blob), { force: true });
  }

  #path(blob: string): string {
    return blobPath(this.#folder, blob);
  }

  #newClaimPath(blob: string): string {
    mkdirSync(this.#claims, { recursive: true });
    return join(this.#claims, claimName(blob));
  }

  async #syncFolder(path: string): Promise<void> {
    // Windows cannot open a folder, and has no need to.
    if (!this.#durable || process.platform === "win32") return;
    const folder = await open(path, "r");
    try {
      await folder.sync();
    } catch (error) {
      if (codeOf(error) !== "EINVAL") throw error;
    } finally {
      await folder.close();
    }
  }
}
