import { CLIENT_HEADER } from "../proxy/client.js";

/** `request.cf` on Node. "XX" is Cloudflare's own word for a country that it does not know. */
const PLACEHOLDERS = Object.freeze({
  asn: 0,
  asOrganization: "",
  colo: "XXX",
  country: "XX",
  continent: "",
  region: "",
  regionCode: "",
  city: "",
  postalCode: "",
  metroCode: "",
  latitude: "0",
  longitude: "0",
  timezone: "UTC",
  httpProtocol: "HTTP/1.1",
  requestPriority: "",
  clientTcpRtt: 0,
  edgeRequestKeepAliveStatus: 0,
  tlsVersion: "",
  tlsCipher: "",
  tlsClientAuth: Object.freeze({ certPresented: "0", certVerified: "NONE", certRevoked: "0" }),
});

/**
 * Gives `cf` to each request that came from a client. Such a request is known by its address
 * header, so `cf` adds no work to a request, and every copy has it too.
 */
export function addRequestCf(): void {
  Object.defineProperty(Request.prototype, "cf", {
    configurable: true,
    get(this: Request): object | undefined {
      return this.headers.has(CLIENT_HEADER) ? PLACEHOLDERS : undefined;
    },
    // A test may give a request a `cf` of its own.
    set(this: Request, value: unknown): void {
      Object.defineProperty(this, "cf", { value, writable: true, configurable: true });
    },
  });
}
