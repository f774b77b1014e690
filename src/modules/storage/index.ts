export type {
  R2Bucket,
  R2Checksums,
  R2Conditional,
  R2GetOptions,
  R2HTTPMetadata,
  R2ListOptions,
  R2MultipartOptions,
  R2MultipartUpload,
  R2Object,
  R2ObjectBody,
  R2Objects,
  R2PutOptions,
  R2Range,
  R2UploadedPart,
} from "../../core/bindings/r2.js";
export type { Storage, StorageScope } from "./api.js";
export { storage } from "./storage.js";
export type {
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
} from "./types.js";
