import * as z from "zod/v4";

/**
 * Whose `X-Forwarded-For`, `X-Forwarded-Proto` and `X-Forwarded-Host` headers `fling start` believes.
 *
 * - `true`: one proxy, which connects from this machine or a private network.
 * - A list: every proxy at one of these addresses or ranges, such as `"10.0.0.0/8"`.
 * - A number: that many proxies in a row, wherever they are. No client must be able to go round them.
 */
export type TrustProxy = boolean | number | readonly string[];

const error = 'Use true, a number of proxies, or a list such as ["127.0.0.1", "10.0.0.0/8"]';

export const trustProxySchema: z.ZodType<TrustProxy> = z.union(
  [
    z.boolean(),
    z.int().min(0, error),
    z.array(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], error)),
  ],
  error,
);
