import * as z from "zod";

export type AssetsConfig = Record<string, never>;

export const assetsSchema: z.ZodType<AssetsConfig> = z.strictObject({});
