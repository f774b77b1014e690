import * as z from "zod/v4";
import { nameSchema } from "./bindings.js";

/** The folder of static files, relative to the project root; or `false` for none; or settings. */
export type AssetsConfig =
  | string
  | false
  | {
      /** Default: `public`. */
      directory?: string;
      /** Serve `index.html` for a page that neither a file nor a route answers. Default: false. */
      spa?: boolean;
      /** Give every request to the app, which serves files with `c.env.ASSETS`. Default: false. */
      appFirst?: boolean;
      /** The name of the files on `c.env`. Default: `ASSETS`. */
      binding?: string;
    };

const directory = z.string().min(1);

export const assetsSchema: z.ZodType<AssetsConfig> = z.union(
  [
    directory,
    z.literal(false),
    z.strictObject({
      directory: directory.optional(),
      spa: z.boolean().optional(),
      appFirst: z.boolean().optional(),
      binding: nameSchema.optional(),
    }),
  ],
  'Give a folder such as "public", or { directory, spa, appFirst, binding }, or false',
);

/** The name that the config keeps for static files, unless it switches them off. */
export function assetsNameOf({ assets }: { assets?: AssetsConfig }): string | undefined {
  if (assets === false) return undefined;
  return (typeof assets === "object" && assets.binding) || "ASSETS";
}
