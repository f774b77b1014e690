import * as z from "zod/v4";
import { type WranglerSettings, wranglerSchema } from "./wrangler.js";

/** Settings for `fling push`. */
export interface CloudflareConfig {
  /** The account to deploy to, if the login has several. Default: `CLOUDFLARE_ACCOUNT_ID`. */
  accountId?: string;
  /** Where Cloudflare should try to put each new database and bucket. Default: near the push. */
  location?: "wnam" | "enam" | "weur" | "eeur" | "apac" | "oc";
  /** Whether D1 keeps read replicas of each database, near the app's users. Default: false. */
  readReplication?: boolean;
  /** Further settings for wrangler, such as `ai`, `durable_objects`, `queues` and `routes`. */
  wrangler?: WranglerSettings;
}

export const accountIdSchema: z.ZodType<string> = z
  .string()
  .regex(/^[\da-f]{32}$/, "Use the 32 hex digits that `npx wrangler whoami` shows");

export const cloudflareSchema: z.ZodType<CloudflareConfig> = z.strictObject({
  accountId: accountIdSchema.optional(),
  location: z.enum(["wnam", "enam", "weur", "eeur", "apac", "oc"]).optional(),
  readReplication: z.boolean().optional(),
  wrangler: wranglerSchema.optional(),
});
