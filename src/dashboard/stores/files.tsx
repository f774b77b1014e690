import { Hono } from "hono";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { withLength } from "../../core/streams.js";
import { list } from "../../modules/storage/list.js";
import { toStorageObject } from "../../modules/storage/objects.js";
import { putContent } from "../../modules/storage/put-content.js";
import { attributesFor } from "../../modules/storage/scope-rules.js";
import { serveObject } from "../../modules/storage/serve.js";
import type { StorageObject } from "../../modules/storage/types.js";
import { contentOf } from "../../modules/storage/write.js";
import type { PageContext, PageEnv } from "../context.js";
import { count, formatBytes, formatDate } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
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

/** A thumbnail is the whole image, scaled by the browser. */
const LARGEST_THUMBNAIL = 1024 * 1024;

/** These pages use the bucket itself, which can hold keys that `storage` refuses. */
const WHOLE_BUCKET = { prefix: "" };

export const files = new Hono<PageEnv>()
  .get("/", filesPage)
  .get("/content", (c) => {
    const { key = "", download } = c.req.query();
    // The object's own caching could show an old image after it was replaced.
    const settings = { download: !!download, cacheControl: "no-cache" };
    return serveObject(c.var.resource.BUCKET, c.req.raw, key, settings);
  })
  .put("/content", async (c) => {
    const { body } = c.req.raw;
    const length = c.req.header("content-length");
    const content = body && length ? withLength(body, Number(length)) : body;
    const contentType = c.req.header("content-type");
    const key = c.req.query("key") ?? "";
    const attributes = await attributesFor(WHOLE_BUCKET, key, { contentType });
    await putContent(c.var.resource.BUCKET, key, contentOf(content), attributes);
    return c.body(null, 204);
  })
  .post("/delete", async (c) => {
    const place = new Place("/files", c.req.query());
    await c.var.resource.BUCKET.delete(place.key ?? "");
    return c.redirect(place.list(), 303);
  });

async function filesPage(c: PageContext) {
  const place = new Place("/files", c.req.query());
  const { prefix, cursor, key } = place;
  const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  const { BUCKET } = c.var.resource;
  const page = await list(BUCKET, WHOLE_BUCKET, {
    prefix,
    cursor,
    delimiter: "/",
    limit: PAGE_ITEMS,
  });
  const { objects, delimitedPrefixes: folders } = page;
  const found = key === undefined ? null : await BUCKET.head(key);
  const picked = found && toStorageObject(WHOLE_BUCKET, found);
  const summary = [
    folders.length > 0 && count(folders.length, "folder"),
    objects.length > 0 && count(objects.length, "file"),
  ].filter(Boolean);

  return c.render(
    <Page
      title="Files"
      lead="The objects in storage. Drop files on this page to upload them."
      actions={
        <div class="toolbar">
          <PrefixForm place={place} />
          <UploadButton place={place} prefix={folder} />
        </div>
      }
    >
      <Uploads />
      <Live>
        <Split detail={picked && <FileDetail bucket={BUCKET} place={place} file={picked} />}>
          <Card title={<Crumbs place={place} folder={folder} />}>
            {summary.length > 0 ? (
              <>
                <Table
                  label="Files"
                  columns={["Name", ["Type", "spare"], ["Size", "number"], ["Uploaded", "spare"]]}
                >
                  {folders.map((each) => (
                    <FolderRow place={place} prefix={each} name={each.slice(folder.length)} />
                  ))}
                  {objects.map((file) => (
                    <FileRow place={place} file={file} name={file.key.slice(folder.length)} />
                  ))}
                </Table>
                <CursorPager place={place} summary={summary.join(", ")} next={page.cursor} />
              </>
            ) : (
              <Empty
                icon="folder"
                title={prefix ? "No files with this prefix" : "No files yet"}
                code={`await storage.put(${JSON.stringify(`${folder}hello.txt`)}, "Hello");`}
              >
                Upload one, or store one from the app.
              </Empty>
            )}
          </Card>
        </Split>
      </Live>
    </Page>,
  );
}

function Crumbs({ place, folder }: { place: Place; folder: string }) {
  const names = folder.split("/").slice(0, -1);
  const upTo = (depth: number) =>
    names
      .slice(0, depth)
      .map((name) => `${name}/`)
      .join("");
  return (
    <span class="crumbs">
      {["All files", ...names].map((name, depth) => (
        <a href={place.list({ prefix: upTo(depth), cursor: "" })}>{showKey(name)}</a>
      ))}
    </span>
  );
}

function FolderRow({ place, prefix, name }: { place: Place; prefix: string; name: string }) {
  return (
    <tr>
      <td class="grow">
        <a class="cover name" href={place.list({ prefix, cursor: "" })}>
          <span class="thumb folder">
            <Icon name="folder" />
          </span>
          {showKey(name)}
        </a>
      </td>
      <td class="spare muted">Folder</td>
      <td />
      <td class="spare" />
    </tr>
  );
}

function FileRow({ place, file, name }: { place: Place; file: StorageObject; name: string }) {
  const { key, size, contentType, uploaded } = file;
  const hasThumbnail = isImage(file) && size <= LARGEST_THUMBNAIL;
  return (
    <tr>
      <td class="grow">
        <Pick href={place.item(key)} isPicked={key === place.key}>
          <span class="thumb">
            {hasThumbnail ? (
              <img src={sourceOf(place, file)} alt="" loading="lazy" />
            ) : (
              <Icon name="file" />
            )}
          </span>
          {showKey(name || key)}
        </Pick>
      </td>
      <td class="spare muted">{contentType}</td>
      <td class="number">{formatBytes(size)}</td>
      <td class="spare muted">{formatDate(uploaded)}</td>
    </tr>
  );
}

async function FileDetail(props: { bucket: R2Bucket; place: Place; file: StorageObject }) {
  const { bucket, place, file } = props;
  const { key, size, contentType, uploaded, etag, customMetadata = {} } = file;
  const range = { offset: 0, length: Math.min(size, PREVIEW_BYTES) };
  const start = isImage(file) || size === 0 ? null : await bucket.get(key, { range });
  return (
    <ItemCard place={place} name={key}>
      {isImage(file) ? (
        <ImagePreview src={sourceOf(place, file)} />
      ) : (
        <TextPreview start={new Uint8Array((await start?.arrayBuffer()) ?? [])} size={size} />
      )}
      <Facts
        of={{
          Type: contentType,
          Size: formatBytes(size),
          Uploaded: formatDate(uploaded),
          ETag: <code>{etag}</code>,
          Metadata: Object.keys(customMetadata).length > 0 && (
            <code>{JSON.stringify(customMetadata)}</code>
          ),
        }}
      />
    </ItemCard>
  );
}

function isImage({ contentType }: StorageObject): boolean {
  return contentType?.startsWith("image/") ?? false;
}

/** A new version has a new address, so a live page loads it. */
function sourceOf(place: Place, { key, uploaded }: StorageObject): string {
  return place.content({ key, version: uploaded.getTime() });
}
