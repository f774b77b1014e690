const MiB = 1024 * 1024;

export const MAX_KEY_BYTES = 1024;
export const MAX_METADATA_BYTES = 8192;
/** Of one `put`, and of one part. */
export const MAX_PUT_BYTES: number = 5 * 1024 * MiB - 5 * MiB;
export const MIN_PART_BYTES: number = 5 * MiB;
export const MAX_PARTS = 10_000;
/** Of one `list` page, and of one `delete`. */
export const MAX_KEYS = 1000;
/** R2 shortens a page that carries metadata. */
export const MAX_KEYS_WITH_METADATA = 100;
/** How long an unfinished multipart upload lives. */
export const UPLOAD_LIFETIME_DAYS = 7;
