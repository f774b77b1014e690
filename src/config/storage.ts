import * as z from "zod";

export type StorageConfig = Record<string, never>;

export const storageSchema: z.ZodType<StorageConfig> = z.strictObject({});
