import type { Child } from "hono/jsx";
import { decodeText } from "../../core/text/decode.js";
import { printable, printableJson } from "../../core/text/printable.js";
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
    this.key = key;
  }

  /** This page of the list, with some of its query changed. */
  list(changes: Query = {}, action = ""): string {
    return link(this.#path + action, { prefix: this.prefix, cursor: this.cursor, ...changes });
  }

  /** This page with a key opened. A bucket can hold the empty key, which `link` would leave out. */
  item(key: string): string {
    const list = this.list();
    return `${list}${list.includes("?") ? "&" : "?"}${new URLSearchParams({ key })}`;
  }

  content(query: Query = {}): string {
    return link(`${this.#path}/content`, query);
  }
}

/** In quotes if part of it could not be seen, so that keys which differ look different. */
export function showKey(key: string): string {
  return /^$|^\s|\s$|\s\s/.test(key) || printable(key) !== key
    ? printableJson(key).replaceAll(" ", "\u00a0")
    : key;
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
export function UploadButton({ place, prefix = "" }: { place: Place; prefix?: string }) {
  // As JSON, since HTML would change a line break in it.
  const folder = JSON.stringify(prefix);
  return (
    <label class="button primary">
      <Icon name="upload" /> Upload
      <input class="unseen" type="file" multiple data-url={place.content()} data-prefix={folder} />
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
    <Card title={<span class="mono">{showKey(name)}</span>} actions={<Close href={place.list()} />}>
      {children}
      <footer>
        <a class="button" href={place.content({ key: name, download: 1 })}>
          <Icon name="download" /> Download
        </a>
        <form
          method="post"
          action={place.list({ key: name }, "/delete")}
          data-confirm={`Delete ${showKey(name)}? This cannot be undone.`}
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
