import { Hono } from "hono";
import type { KVKey, KVNamespace } from "../../core/bindings/kv.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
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
  showKey,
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
    const value = await c.var.resource.KV.get(key, "arrayBuffer");
    if (!value) return c.notFound();
    return c.body(value, 200, {
      "content-type": imageTypeOf(value) ?? UNKNOWN_TYPE,
      "content-disposition": dispositionFor(download ? "attachment" : "inline", key),
    });
  })
  .put("/content", async (c) => {
    const { key = "", ttl } = c.req.query();
    const { KV } = c.var.resource;
    const { expiration, metadata } = (await entryOf(KV, key)) ?? {};
    await KV.put(key, c.req.raw.body ?? "", { metadata, ...expiryFor(ttl, expiration) });
    return c.body(null, 204);
  })
  .post("/delete", async (c) => {
    const place = new Place("/kv", c.req.query());
    await c.var.resource.KV.delete(place.key ?? "");
    return c.redirect(place.list(), 303);
  });

async function kvPage(c: PageContext) {
  const place = new Place("/kv", c.req.query());
  const { prefix, cursor, key } = place;
  const { KV } = c.var.resource;
  const page = await KV.list({ prefix, cursor, limit: PAGE_ITEMS });
  const detail = key && (await keyDetail(KV, place, key));

  return c.render(
    <Page
      title="KV"
      lead="An uploaded file becomes the value of its name. A replaced key keeps its expiry."
      actions={
        <div class="toolbar">
          <PrefixForm place={place} />
          <UploadButton place={place} />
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
          Expires after (seconds, or 0 for never)
          <input name="ttl" type="number" min={0} placeholder="As before, or never for a new key" />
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
        <Pick href={place.item(name)} isPicked={name === place.key}>
          {showKey(name)}
        </Pick>
      </td>
      <td class="number muted">{expiration ? formatRelative(expiration * 1000) : "never"}</td>
    </tr>
  );
}

async function keyDetail(kv: KVNamespace, place: Place, key: string) {
  const value = await kv.get(key, "arrayBuffer");
  if (!value) return undefined;
  const { expiration, metadata } = (await entryOf(kv, key)) ?? {};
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

/** Only a listing tells when a key expires, and a key sorts first among those it is a prefix of. */
async function entryOf(kv: KVNamespace, key: string): Promise<KVKey | undefined> {
  const { keys } = await kv.list({ prefix: key, limit: 1 });
  return keys.find(({ name }) => name === key);
}

/** A new value expires when the old one would have, unless the form gives a time, or 0 for never. */
function expiryFor(ttl: string | undefined, expiration: number | undefined) {
  if (ttl) return Number(ttl) === 0 ? {} : { expirationTtl: Number(ttl) };
  if (!expiration) return {};
  // KV refuses a time that is any nearer.
  const isNear = expiration - Date.now() / 1000 < KV_LIMITS.shortestTtlSeconds + 1;
  return isNear ? { expirationTtl: KV_LIMITS.shortestTtlSeconds } : { expiration };
}

function imageTypeOf(value: ArrayBuffer): string | undefined {
  const start = Buffer.from(value.slice(0, 12)).toString("hex");
  return Object.entries(IMAGE_SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
}
