// Objects and KV values travel in batches, since a tar entry costs more than a small value does.
// `<n>.json` lists a batch's notes with their sizes, and `<n>.bin` joins their contents in that
// order. A large value has a batch to itself, and so has every value in format 1.
import { bytesOf, type Chunks, collect, type Entry, entryOf, jsonOf } from "./archive.js";
import { entryName, type Section } from "./layout.js";

const BATCH_ITEMS = 1000;
const BATCH_BYTES = 1024 * 1024;
/** Anything larger is streamed. */
export const LARGEST_BATCHED: number = 256 * 1024;

export interface Item<Note> {
  readonly note: Note;
  readonly size: number;
  /** Read it before asking for the next item, or not at all. */
  readonly content: Chunks;
}

export async function* packBatches<Note>(
  section: Section,
  items: AsyncIterable<Item<Note>>,
): AsyncGenerator<Entry> {
  let number = 0;
  let held = { notes: [] as Note[], contents: [] as Uint8Array[], bytes: 0 };
  function* batch(notes: Note[], size: number, content: Chunks): Generator<Entry> {
    yield entryOf(entryName(section, ++number, "json"), JSON.stringify(notes));
    yield { name: entryName(section, number, "bin"), size, content };
  }
  function* flush(): Generator<Entry> {
    const { notes, contents, bytes } = held;
    held = { notes: [], contents: [], bytes: 0 };
    if (notes.length > 0) yield* batch(notes, bytes, [Buffer.concat(contents)]);
  }

  for await (const { note, size, content } of items) {
    if (size > LARGEST_BATCHED) {
      yield* batch([{ ...note, size }], size, content);
      continue;
    }
    const bytes = await collect(content);
    if (bytes.length !== size) throw new Error(`Read ${bytes.length} bytes of a value of ${size}.`);
    held.notes.push({ ...note, size });
    held.contents.push(bytes);
    held.bytes += size;
    if (held.notes.length === BATCH_ITEMS || held.bytes >= BATCH_BYTES) yield* flush();
  }
  yield* flush();
}

/** Gives a function that is shown each entry of an archive in turn, and yields a section's items. */
export function batchReader<Note>(section: Section): (entry: Entry) => AsyncGenerator<Item<Note>> {
  let notes: (Note & { size: number })[] = [];
  return async function* (entry) {
    if (!entry.name.startsWith(`${section}/`)) return;
    if (entry.name.endsWith(".json")) {
      notes = [await jsonOf(entry)].flat() as typeof notes;
    } else if (notes.length === 1) {
      yield { note: notes[0] as Note, size: entry.size, content: entry.content };
    } else {
      const bytes = await bytesOf(entry);
      let at = 0;
      for (const note of notes) {
        yield { note, size: note.size, content: [bytes.subarray(at, at + note.size)] };
        at += note.size;
      }
    }
  };
}
