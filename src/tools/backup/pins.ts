import { copyFileSync, linkSync } from "node:fs";
import { codeOf } from "../../core/errors.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { contentPath, contentPathMaker } from "./disk-objects.js";

/** Gives each object's content a second name in another data folder, which outlives its deletion. */
export class Pins {
  readonly #index: Connection;
  readonly #from: string;
  readonly #to: string;
  readonly #newPath: (blob: string) => string;
  readonly #failed = new Set<string>();

  /** Pins what the index has now. */
  constructor(index: Connection, from: string, to: string) {
    this.#index = index;
    this.#from = from;
    this.#to = to;
    this.#newPath = contentPathMaker(to);
    index.exec(
      "CREATE TEMP TABLE pinned (blob PRIMARY KEY) WITHOUT ROWID; INSERT OR IGNORE INTO pinned SELECT blob FROM objects",
    );
    this.#pin("SELECT blob FROM pinned");
  }

  /** Pins what has been added since. */
  catchUp(): void {
    this.#pin("SELECT blob FROM objects WHERE blob NOT IN pinned");
  }

  /** A file that could not be pinned is read where it is, which shows what is wrong with it. */
  pathOf(blob: string): string {
    return contentPath(this.#failed.has(blob) ? this.#from : this.#to, blob);
  }

  #pin(query: string): void {
    for (const blob of this.#index.prepare<[], string>(query).pluck().iterate()) {
      if (!duplicate(contentPath(this.#from, blob), this.#newPath(blob))) this.#failed.add(blob);
    }
  }
}

/** Links a file, or copies it where there are no links. False if it is gone, or cannot be read. */
export function duplicate(source: string, target: string): boolean {
  for (const method of [linkSync, copyFileSync]) {
    try {
      method(source, target);
      return true;
    } catch (error) {
      if (codeOf(error) === "ENOSPC") throw error;
    }
  }
  return false;
}
