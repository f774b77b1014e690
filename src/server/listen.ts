import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { codeOf, FlingError, messageOf } from "../core/errors.js";

/** Starts listening, on every interface if there is no host, and gives its address. */
export async function listen(server: Server, port: number, host?: string): Promise<URL> {
  try {
    await once(server.listen({ port, host }), "listening");
  } catch (cause) {
    if (codeOf(cause) === "EADDRINUSE") {
      throw new FlingError("PORT_IN_USE", `Port ${port} is already in use.`, {
        next: `Stop the program that has it, or choose another with --port ${port + 1}.`,
        cause,
      });
    }
    throw new FlingError("CANNOT_LISTEN", `Cannot listen on port ${port}: ${messageOf(cause)}`, {
      next: "Check that --host is an address of this machine, and use a port from 1024 up.",
      cause,
    });
  }
  return addressUrl(server.address() as AddressInfo);
}

export function addressUrl({ address, port }: AddressInfo): URL {
  return new URL(`http://${address.includes(":") ? `[${address}]` : address}:${port}`);
}

/** Where a browser on this machine finds a server that has that address. */
export function localUrl({ origin }: URL): URL {
  return new URL(origin.replace(/\/\/(\[::\]|0\.0\.0\.0)/, "//localhost"));
}
