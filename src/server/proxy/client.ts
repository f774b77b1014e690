import type { IncomingMessage } from "node:http";
import { isIP, isIPv6, type Socket } from "node:net";
import type { Trust } from "./trust.js";

export const CLIENT_HEADER = "cf-connecting-ip";

const peers = new WeakMap<Socket, string | undefined>();

export interface Client {
  /** Absent if the connection has already closed. */
  readonly address: string | undefined;
  /** How many trusted proxies the request came through. */
  readonly proxies: number;
}

/**
 * Who sent a request: the one place that decides it. Each proxy adds its own sender to the end of
 * `X-Forwarded-For`, so the list is read from the end, for as long as the speaker is trusted.
 */
export function clientOf(incoming: IncomingMessage, trust: Trust | undefined): Client {
  let address = peerOf(incoming.socket);
  let proxies = 0;
  if (!trust) return { address, proxies };
  const senders = listOf(incoming, "x-forwarded-for");
  while (address && trust(address, proxies)) {
    proxies++;
    const sender = toAddress(senders.pop());
    if (!sender) break;
    address = sender;
  }
  return { address, proxies };
}

function peerOf(socket: Socket): string | undefined {
  if (!peers.has(socket)) peers.set(socket, toAddress(socket.remoteAddress));
  return peers.get(socket);
}

/** Names the client as Cloudflare does, in place of any name that the client gave itself. */
export function stampClient(incoming: IncomingMessage, address: string | undefined): void {
  const { headers } = incoming;
  if (headers[CLIENT_HEADER] !== undefined) {
    delete headers[CLIENT_HEADER];
    // Names and values take turns.
    incoming.rawHeaders = incoming.rawHeaders.filter(
      (_text, at, all) => all[at - (at % 2)]?.toLowerCase() !== CLIENT_HEADER,
    );
  }
  if (address === undefined) return;
  headers[CLIENT_HEADER] = address;
  incoming.rawHeaders.push(CLIENT_HEADER, address);
}

/** The entries of a header that proxies add to, the nearest proxy's last. */
export function listOf({ headers }: IncomingMessage, name: string): string[] {
  return (headers[name] as string | undefined)?.split(",").map((entry) => entry.trim()) ?? [];
}

/** Some proxies add the port, and a server on every interface sees IPv4 in IPv6's notation. */
function toAddress(text = ""): string | undefined {
  const [, bracketed, withPort] = /^(?:\[(.*)\](?::\d+)?|([\d.]+):\d+)$/.exec(text) ?? [];
  const address = (bracketed ?? withPort ?? text).replace(/^::ffff:(?=\d+\.)/i, "");
  return isIP(address) ? address : undefined;
}

/**
 * The request with the client's address on its socket, which is where Hono's `getConnInfo` looks.
 * The real socket cannot carry it, since a proxy sends many clients' requests over one.
 */
export function asSentBy(incoming: IncomingMessage, address: string): IncomingMessage {
  const remoteFamily = isIPv6(address) ? "IPv6" : "IPv4";
  const remote = { remoteAddress: address, remoteFamily, remotePort: undefined };
  return overlay(incoming, { socket: overlay(incoming.socket, remote) });
}

function overlay<T extends object>(real: T, fields: object): T {
  return new Proxy(real, {
    get(_real, name) {
      if (Object.hasOwn(fields, name)) return Reflect.get(fields, name);
      const value: unknown = Reflect.get(real, name);
      return typeof value === "function" && name !== "constructor" ? value.bind(real) : value;
    },
  });
}
