import { type Binding, isSameResource } from "../../core/bindings/names.js";
import { type Entry, unpackArchive } from "./archive.js";
import { locateEntry } from "./layout.js";

/** An archive that can be read more than once. A label asks for progress to be shown. */
export interface BackupFile {
  readonly name: string;
  read(label?: string): AsyncIterable<Uint8Array>;
}

/** One pass over an archive, which hands out its entries a resource at a time. */
export class Cursor {
  /** What the header lists. It is known from the first `peek` on. */
  bindings: readonly Binding[] = [];
  readonly #entries: AsyncGenerator<Entry>;
  #next: IteratorResult<Entry> | undefined;

  constructor({ name, read }: BackupFile, label?: string) {
    this.#entries = unpackArchive(read(label), name, (bindings) => {
      this.bindings = bindings;
    });
  }

  /** The next entry, under its name within its resource. Nothing at the end of a sound archive. */
  async peek(): Promise<{ entry: Entry; binding?: Binding } | undefined> {
    this.#next ??= await this.#entries.next();
    if (this.#next.done) return undefined;
    const entry = this.#next.value;
    const place = locateEntry(entry.name);
    if (!place) return { entry };
    const binding = this.bindings.find((each) => isSameResource(each, place.owner));
    if (!binding) throw new Error(`The archive's header does not list the owner of ${entry.name}.`);
    return { entry: { ...entry, name: place.name }, binding };
  }

  skip(): void {
    this.#next = undefined;
  }

  /** The next run of that resource's entries. Whatever comes before it is skipped. */
  async *entriesOf(wanted: Binding): AsyncGenerator<Entry> {
    let hasBegun = false;
    for (let next = await this.peek(); next; next = await this.peek()) {
      const isWanted = next.binding !== undefined && isSameResource(next.binding, wanted);
      if (hasBegun && !isWanted) return;
      this.skip();
      hasBegun = isWanted;
      if (isWanted) yield next.entry;
    }
  }

  /** Reads on to the checksum, and throws unless it matches. */
  async finish(): Promise<void> {
    for await (const _entry of this.#entries);
  }

  async close(): Promise<void> {
    await this.#entries.return(undefined);
  }
}
