import type { Child } from "hono/jsx";
import { decodeText } from "../../core/text/decode.js";
import { link, type Query } from "../links.js";
import { formatBytes } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
import { Card, Close, Pager, Search } from "../ui/parts.js";
import { KeepPicked } from "../ui/picker.js";

export const PAGE_ITEMS = 100;
export const PREVIEW_BYTES = 16 * 1024;

/** Where in a store the reader is. Files and KV have the same addresses under their own path. */
export class Place {
  readonly #path: string;
  readonly prefix: string;
  readonly cursor: string | undefined;
  readonly key: string | undefined;

  constructor(
    path: "/files" | "/kv",
    { prefix = "", cursor, key }: Partial<Record<string, string>>,
  ) {
    this.#path = path;
    this.prefix = prefix;
    this.cursor = cursor || undefined;
    this.key = key || undefined;
  }

  /** This page of the list, with some of its query changed. */
  list(changes: Query = {}, action = ""): string {
    return link(this.#path + action, { prefix: this.prefix, cursor: this.cursor, ...changes });
  }

  content(query: Query = {}): string {
    return link(`${this.#path}/content`, query);
  }
}

export function PrefixForm({ place }: { place: Place }) {
  return (
    <form class="toolbar">
      <KeepPicked />
      <Search name="prefix" label="Key starts with" value={place.prefix} />
      <button type="submit">Find</button>
    </form>
  );
}

/** Uploads the files that are chosen or dropped, each under `prefix` and its own name. */
export function UploadButton({ place, prefix }: { place: Place; prefix: string }) {
  return (
    <label class="button primary">
      <Icon name="upload" /> Upload
      <input class="unseen" type="file" multiple data-url={place.content()} data-prefix={prefix} />
    </label>
  );
}

export function Uploads() {
  return <ul id="uploads" class="card" aria-label="Uploads" aria-live="polite" />;
}

export function CursorPager(props: { place: Place; summary: string; next?: string }) {
  const { place, summary, next } = props;
  const pages = {
    First: place.cursor && place.list({ cursor: "" }),
    Next: next && place.list({ cursor: next }),
  };
  return <Pager summary={summary} pages={pages} />;
}

/** The picked item, with what can be done to it. */
export function ItemCard({
  place,
  name,
  children,
}: {
  place: Place;
  name: string;
  children: Child;
}) {
  return (
    <Card title={<span class="mono">{name}</span>} actions={<Close href={place.list()} />}>
      {children}
      <footer>
        <a class="button" href={place.content({ key: name, download: 1 })}>
          <Icon name="download" /> Download
        </a>
        <form
          method="post"
          action={place.list({ key: name }, "/delete")}
          data-confirm={`Delete ${name}? This cannot be undone.`}
        >
          <button type="submit" class="danger">
            Delete
          </button>
        </form>
      </footer>
    </Card>
  );
}

export function ImagePreview({ src }: { src: string }) {
  return (
    <div class="preview">
      <img src={src} alt="Preview" />
    </div>
  );
}

/** The start of a value, if it is text. */
export function TextPreview({ start, size }: { start: Uint8Array; size: number }) {
  const text = asText(start, start.length < size);
  if (!text) {
    return (
      <p class="preview muted">
        {size > 0 ? "It is not text, so it has no preview." : "It is empty."}
      </p>
    );
  }
  return (
    <>
      <pre class="preview">{text}</pre>
      {start.length < size && <p class="padded muted">The first {formatBytes(start.length)}.</p>}
    </>
  );
}

function asText(bytes: Uint8Array, isCut: boolean): string | undefined {
  try {
    return decodeText(bytes, "The value", isCut);
  } catch {
    return undefined;
  }
}
