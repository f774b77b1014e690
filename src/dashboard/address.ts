export const BASE = "/__fling";

export type Query = Record<string, string | number | undefined>;

/** The address of a dashboard page. Names travel in the query, where any text is safe. */
export function link(path: string, query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return `${BASE}${path}${search.size > 0 ? `?${search}` : ""}`;
}

export function isLoopback(address: string): boolean {
  return /^(::1|(::ffff:)?127(\.\d{1,3}){3})$/.test(address);
}

/** Whether a URL's host name can only mean this machine, whatever DNS says. */
export function isLocalHost(hostname: string): boolean {
  return /(^|\.)localhost$/.test(hostname) || isLoopback(hostname.replace(/^\[|\]$/g, ""));
}
