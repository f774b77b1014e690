import type { IncomingMessage } from "node:http";
import { listOf } from "./client.js";

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i;
/** What a proxy that does not pass `Host` on puts there: the address that it connects to. */
const NAMELESS_HOST = /^(localhost|[\d.]+|\[.*\])(:\d+)?$/i;
const PROXY_HEADERS = ["x-forwarded-for", "x-forwarded-proto", "x-forwarded-host"];

/**
 * The origin that the client asked for, if the trusted proxies or the configured address tell.
 * The configured one needs no trust: all that a forger could get is the app's own address.
 */
export function publicOrigin(
  incoming: IncomingMessage,
  proxies: number,
  configured: URL | undefined,
): string | undefined {
  // Where a header is a list, entries before the outermost trusted proxy's are the client's own.
  const forwarded = (name: string): string =>
    proxies > 0 ? (listOf(incoming, name).slice(-proxies)[0] ?? "") : "";
  const hosts = [forwarded("x-forwarded-host"), incoming.headers.host ?? ""];
  const host = hosts.find((each) => HOST.test(each))?.toLowerCase();
  if (!host) return undefined;
  if (configured && isMeantFor(configured, host, incoming)) return configured.origin;
  if (proxies === 0) return undefined;
  return `${/^https$/i.test(forwarded("x-forwarded-proto")) ? "https" : "http"}://${host}`;
}

/** The app's other domains keep their names, and so does a direct visit to its port. */
function isMeantFor(configured: URL, host: string, { headers }: IncomingMessage): boolean {
  if (host === configured.host || host === configured.hostname) return true;
  if (headers["x-forwarded-host"] === configured.host) return true;
  const cameByProxy =
    headers.origin === configured.origin || PROXY_HEADERS.some((name) => name in headers);
  return cameByProxy && NAMELESS_HOST.test(host);
}
