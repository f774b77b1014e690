import type { $ZodType } from "zod/v4/core";
import type { R2Value } from "../../core/bindings/r2.js";
import type { AsZod4, Zod3Schema } from "../../core/runtime/zod.js";
import type {
  CreateDownloadUrlOptions,
  CreateUploadUrlOptions,
  PresignedUrl,
  StorageEvent,
  StorageGetOptions,
  StorageListOptions,
  StorageListResult,
  StorageMultipartOptions,
  StorageMultipartUpload,
  StorageObject,
  StorageObjectBody,
  StoragePutOptions,
  StorageScopeOptions,
  StorageServeOptions,
  WithMetadata,
  WriteOptions,
} from "./types.js";

type Unconditional<Options> = Options & { onlyIf?: undefined };
type Handler<Type extends "created" | "deleted"> = (event: StorageEvent<Type>) => unknown;

/**
 * The objects under one prefix, and the rules that they follow.
 * @example const avatars: StorageScope = storage.scope({ prefix: "avatars/" });
 */
export interface StorageScope<Schema extends $ZodType | undefined = undefined> {
  /**
   * Stores an object, atomically: if anything fails, the old one stays. A stream may have any
   * length, known or not.
   *
   * @example
   * await storage.put("images/logo.png", bytes);
   */
  put(
    key: string,
    value: R2Value | null,
    ...options: WriteOptions<Unconditional<StoragePutOptions>, Schema>
  ): Promise<WithMetadata<StorageObject, Schema>>;
  /** Stores an object if `onlyIf` holds, and otherwise gives `null`. */
  put(
    key: string,
    value: R2Value | null,
    ...options: WriteOptions<StoragePutOptions, Schema>
  ): Promise<WithMetadata<StorageObject, Schema> | null>;

  /** An object with its content, or `null` if there is none. */
  get(
    key: string,
    options?: Unconditional<StorageGetOptions>,
  ): Promise<WithMetadata<StorageObjectBody, Schema> | null>;
  /** When `onlyIf` fails, the object comes without a `body`. */
  get(
    key: string,
    options?: StorageGetOptions,
  ): Promise<WithMetadata<StorageObjectBody | StorageObject, Schema> | null>;

  /** An object without its content, or `null` if there is none. */
  head(key: string): Promise<WithMetadata<StorageObject, Schema> | null>;

  /** Deletes any number of keys. A missing one is no error; an invalid one stops all of them. */
  delete(keys: string | readonly string[]): Promise<void>;

  /** One page of objects, each with its content type and metadata. */
  list(
    options?: StorageListOptions,
  ): Promise<StorageListResult<WithMetadata<StorageObject, Schema>>>;

  /**
   * Every object, fetched a page at a time. It is safe to delete them as they come.
   *
   * @example
   * for await (const { key } of storage.listAll({ prefix: "tmp/" })) await storage.delete(key);
   */
  listAll(options?: StorageListOptions): AsyncIterableIterator<WithMetadata<StorageObject, Schema>>;

  /**
   * Answers a request with an object: ranges, conditional requests and HEAD included, and 404 if it
   * is missing. HTML and SVG are sent as sandboxed downloads unless `trusted` is set.
   *
   * @example
   * app.get("/files/:key{.+}", (c) => storage.serve(c.req.raw, c.req.param("key")));
   */
  serve(request: Request, key: string, options?: StorageServeOptions): Promise<Response>;

  /** Starts an upload in parts. One left unfinished is removed after seven days. */
  createMultipartUpload(
    key: string,
    ...options: WriteOptions<StorageMultipartOptions, Schema>
  ): Promise<StorageMultipartUpload<WithMetadata<StorageObject, Schema>>>;

  /** Continues an upload, in another request or process. It is checked when it is used. */
  resumeMultipartUpload(
    key: string,
    uploadId: string,
  ): StorageMultipartUpload<WithMetadata<StorageObject, Schema>>;

  /** A URL that a browser can PUT one object to. It needs no set-up. */
  createUploadUrl(
    key: string,
    ...options: WriteOptions<CreateUploadUrlOptions, Schema>
  ): Promise<PresignedUrl>;

  /** A URL that a browser can GET one object from. It needs no set-up. */
  createDownloadUrl(key: string, options?: CreateDownloadUrlOptions): Promise<PresignedUrl>;

  /**
   * Calls `handler` at least once after each change, whoever made it. One that throws is called
   * again later. Call it at the top level of a module. Returns a function that removes the handler.
   *
   * @example
   * storage.on("created", { prefix: "photos/" }, ({ key }) => makeThumbnail(key));
   */
  on<Type extends "created" | "deleted">(
    type: Type,
    filter: { prefix?: string },
    handler: Handler<Type>,
  ): () => void;
  /** Calls `handler` for every key. */
  on<Type extends "created" | "deleted">(type: Type, handler: Handler<Type>): () => void;
}

/**
 * The type of {@link storage}.
 * @example const filesOf = (all: Storage, user: number) => all.scope({ prefix: `users/${user}/` });
 */
export interface Storage extends StorageScope {
  /** A scope whose metadata a schema of zod 3 checks. */
  scope<Schema extends Zod3Schema>(
    options: Omit<StorageScopeOptions, "metadata"> & { metadata: Schema },
  ): StorageScope<AsZod4<Schema>>;
  /**
   * The same API, confined to a prefix. Its rules bind `put`, multipart and presigned uploads.
   *
   * @example
   * const avatars = storage.scope({ prefix: "avatars/", contentTypes: ["image/*"], maxSize: 1e6 });
   */
  scope<Schema extends $ZodType | undefined = undefined>(
    options: StorageScopeOptions<Schema>,
  ): StorageScope<Schema>;
}
