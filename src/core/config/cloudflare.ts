import * as z from "zod/v4";

/** Settings for `fling push`. Both matter only until the first push has made its choice. */
export interface CloudflareConfig {
  /** The account to deploy to, if the login has several. Default: `CLOUDFLARE_ACCOUNT_ID`. */
  accountId?: string;
  /** Where Cloudflare should try to put the database and the bucket. Default: near the first push. */
  location?: "wnam" | "enam" | "weur" | "eeur" | "apac" | "oc";
}

export const accountIdSchema: z.ZodType<string> = z
  .string()
  .regex(/^[\da-f]{32}$/, "Use the 32 hex digits that `npx wrangler whoami` shows");

export const cloudflareSchema: z.ZodType<CloudflareConfig> = z.strictObject({
  accountId: accountIdSchema.optional(),
  location: z.enum(["wnam", "enam", "weur", "eeur", "apac", "oc"]).optional(),
});
