import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { codeOf, FlingError, messageOf } from "../core/errors.js";

/** Starts listening, on every interface if there is no host, and gives the address to open. */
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
  const { address, port: bound } = server.address() as AddressInfo;
  const isEverywhere = address === "::" || address === "0.0.0.0";
  const hostname = isEverywhere ? "localhost" : address.includes(":") ? `[${address}]` : address;
  return new URL(`http://${hostname}:${bound}`);
}
