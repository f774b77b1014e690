/** A tunnel connects from loopback, and may rewrite Host, but it adds one of these headers. */
const PROXY_HEADERS = ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"];

/** Why the dashboard will not answer a request, if it will not. */
export function refusalOf(request: Request, clientAddress = ""): string | undefined {
  const { headers, method } = request;
  if (!isLoopback(clientAddress) || PROXY_HEADERS.some((name) => headers.has(name))) {
    return "The dashboard only answers the machine that runs `fling dev`, and never through a proxy.";
  }
  // Any site can point a name of its own at 127.0.0.1, and so become the same origin.
  const { hostname, origin } = new URL(request.url);
  if (!isLocalHost(hostname)) return "Open the dashboard at localhost or 127.0.0.1.";
  if (method !== "GET" && method !== "HEAD" && headers.get("origin") !== origin) {
    return "The dashboard only takes changes from its own pages.";
  }
  return undefined;
}

function isLoopback(address: string): boolean {
  return /^(::1|(::ffff:)?127(\.\d{1,3}){3})$/.test(address);
}

/** Whether a URL's host name can only mean this machine, whatever DNS says. */
export function isLocalHost(hostname: string): boolean {
  return /(^|\.)localhost$/.test(hostname) || isLoopback(hostname.replace(/^\[|\]$/g, ""));
}
