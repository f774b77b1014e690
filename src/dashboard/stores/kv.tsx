import { Hono } from "hono";
import type { KVKey } from "../../core/bindings/kv.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
import { kv } from "../../modules/kv/kv.js";
import { dispositionFor } from "../../modules/storage/disposition.js";
import { UNKNOWN_TYPE } from "../../modules/storage/media-types.js";
import type { PageContext, PageEnv } from "../context.js";
import { count, formatBytes, formatDate, formatRelative } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Card, Empty, Facts, Live, Pick, Split, Table } from "../ui/parts.js";
import {
  CursorPager,
  ImagePreview,
  ItemCard,
  PAGE_ITEMS,
  Place,
  PREVIEW_BYTES,
  PrefixForm,
  TextPreview,
  UploadButton,
  Uploads,
} from "./parts.js";

/** KV keeps no content type, so an image is known by its first bytes, in hex. */
const IMAGE_SIGNATURES = {
  "image/png": /^89504e47/,
  "image/jpeg": /^ffd8ff/,
  "image/gif": /^474946383[79]61/,
  "image/webp": /^52494646.{8}57454250/,
};

export const keys = new Hono<PageEnv>()
  .get("/", kvPage)
  .get("/content", async (c) => {
    const { key = "", download } = c.req.query();
    const value = await kv.get(key, "arrayBuffer");
    if (!value) return c.notFound();
    return c.body(value, 200, {
      "content-type": imageTypeOf(value) ?? UNKNOWN_TYPE,
      "content-disposition": dispositionFor(download ? "attachment" : "inline", key),
    });
  })
  .put("/content", async (c) => {
    const { key = "", ttl } = c.req.query();
    await kv.put(key, c.req.raw.body ?? "", ttl ? { expirationTtl: Number(ttl) } : {});
    return c.body(null, 204);
  })
  .post("/delete", async (c) => {
    const place = new Place("/kv", c.req.query());
    await kv.delete(place.key ?? "");
    return c.redirect(place.list(), 303);
  });

async function kvPage(c: PageContext) {
  const place = new Place("/kv", c.req.query());
  const { prefix, cursor, key } = place;
  const page = await kv.list({ prefix, cursor, limit: PAGE_ITEMS });
  const detail = key && (await keyDetail(place, key));

  return c.render(
    <Page
      title="KV"
      lead="Keys and their values. An uploaded file becomes the value of its name."
      actions={
        <div class="toolbar">
          <PrefixForm place={place} />
          <UploadButton place={place} prefix={prefix} />
        </div>
      }
    >
      <Uploads />
      <NewKey place={place} />
      <Live>
        <Split detail={detail}>
          <Card>
            {page.keys.length > 0 ? (
              <>
                <Table label="Keys" columns={["Key", ["Expires", "number"]]}>
                  {page.keys.map((each) => (
                    <KeyRow place={place} entry={each} />
                  ))}
                </Table>
                <CursorPager
                  place={place}
                  summary={count(page.keys.length, "key")}
                  next={page.cursor}
                />
              </>
            ) : (
              <Empty
                icon="tag"
                title={prefix ? "No keys with this prefix" : "No keys yet"}
                code={`await kv.put(${JSON.stringify(`${prefix}greeting`)}, "Hello");`}
              >
                Set one above, or from the app.
              </Empty>
            )}
          </Card>
        </Split>
      </Live>
    </Page>,
  );
}

function NewKey({ place }: { place: Place }) {
  return (
    <details class="card">
      <summary>Set a key</summary>
      <form id="new-key" class="fields" data-url={place.content()}>
        <label>
          Key
          <input name="key" value={place.prefix} required />
        </label>
        <label>
          Expires after (seconds)
          <input name="ttl" type="number" min={KV_LIMITS.shortestTtlSeconds} placeholder="Never" />
        </label>
        <label class="whole">
          Value
          <textarea name="value" spellcheck={false} />
        </label>
        <button type="submit" class="primary">
          Save
        </button>
      </form>
    </details>
  );
}

function KeyRow({ place, entry: { name, expiration } }: { place: Place; entry: KVKey }) {
  return (
    <tr>
      <td class="grow mono">
        <Pick href={place.list({ key: name })} isPicked={name === place.key}>
          {name}
        </Pick>
      </td>
      <td class="number muted">{expiration ? formatRelative(expiration * 1000) : "never"}</td>
    </tr>
  );
}

async function keyDetail(place: Place, key: string) {
  const value = await kv.get(key, "arrayBuffer");
  if (!value) return undefined;
  // Only a listing tells when a key expires, and a key sorts first among those it is a prefix of.
  const [{ expiration, metadata } = {} as KVKey] = (await kv.list({ prefix: key, limit: 1 })).keys;
  const size = value.byteLength;
  return (
    <ItemCard place={place} name={key}>
      {imageTypeOf(value) ? (
        <ImagePreview src={place.content({ key })} />
      ) : (
        <TextPreview start={new Uint8Array(value.slice(0, PREVIEW_BYTES))} size={size} />
      )}
      <Facts
        of={{
          Size: formatBytes(size),
          Expires: expiration ? formatDate(expiration * 1000) : "Never",
          Metadata: metadata !== undefined && <code>{JSON.stringify(metadata)}</code>,
        }}
      />
    </ItemCard>
  );
}

function imageTypeOf(value: ArrayBuffer): string | undefined {
  const start = Buffer.from(value.slice(0, 12)).toString("hex");
  return Object.entries(IMAGE_SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
}
