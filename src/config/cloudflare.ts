import * as z from "zod";

export type CloudflareConfig = Record<string, never>;

export const cloudflareSchema: z.ZodType<CloudflareConfig> = z.strictObject({});
