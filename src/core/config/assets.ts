import * as z from "zod/v4";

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
    }),
  ],
  'Give a folder such as "public", or { directory, spa, appFirst }, or false',
);
