import * as z from "zod/v4";
import { type Vars, varsSchema } from "./bindings.js";
import { type CloudflareConfig, cloudflareSchema } from "./cloudflare.js";

/** A further deployment of the app, with a Worker, resources and secrets of its own. */
export interface EnvironmentConfig {
  /** Laid over the app's `vars`, name by name. */
  vars?: Vars;
  /** Its public address. The app's `url` is not inherited. */
  url?: string;
  /** Laid over the app's `cloudflare`. Routes, queues and other services are not inherited. */
  cloudflare?: CloudflareConfig;
}

export type Environments = { readonly [name: string]: EnvironmentConfig };

export const urlSchema: z.ZodType<string> = z.url({ protocol: /^https?$/ });

/** It becomes part of the names of a Worker, of files and of folders. */
export const ENVIRONMENT_NAME: RegExp = /^[a-z0-9]([a-z0-9-]{0,30}[a-z0-9])?$/;

export const environmentsSchema: z.ZodType<Environments> = z
  .record(
    z.string(),
    z.strictObject({
      vars: varsSchema.optional(),
      url: urlSchema.optional(),
      cloudflare: cloudflareSchema.optional(),
    }),
  )
  .superRefine((environments, context) => {
    const message = "Use up to 32 lower-case letters, digits and inner dashes";
    for (const name of Object.keys(environments).filter((each) => !ENVIRONMENT_NAME.test(each)))
      context.addIssue({ code: "custom", path: [name], message });
  });
