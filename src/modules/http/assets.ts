import { shared } from "../../core/runtime/shared.js";

/** The type of `c.env.ASSETS`. */
export interface Assets {
  /**
   * Answers as the static files would. Only the URL's path matters. A path with no file gets a
   * 404, or `index.html` in a single-page app.
   */
  fetch(input: Request | URL | string, init?: RequestInit): Promise<Response>;
  /** @deprecated It always throws. Cloudflare's `Fetcher` type asks for it. */
  connect(): never;
}

interface StaticFiles {
  /** Each runtime's own way to a file. It follows no redirect, and is absent if there are no files. */
  answer?(request: Request): Response | Promise<Response>;
  isSinglePage?: boolean;
}

export const staticFiles: StaticFiles = shared("staticFiles", () => ({}));

export const assets: Assets = {
  async fetch(input, init) {
    const given = input instanceof Request ? input : new Request(input);
    const { method = given.method, headers = given.headers } = init ?? {};
    const ask = async (path: string): Promise<Response> => {
      const request = new Request(new URL(path, given.url), {
        method,
        headers,
        redirect: "manual",
      });
      return staticFiles.answer?.(request) ?? new Response(null, { status: 404 });
    };

    let response = await ask(given.url);
    const moved = response.status === 307 && response.headers.get("location");
    // A request's own mode is not heeded: an incoming one has "manual" only in a Worker.
    const isManual = !(init instanceof Request) && init?.redirect === "manual";
    if (moved && !isManual) response = await ask(moved);
    if (response.status === 404 && staticFiles.isSinglePage) response = await ask("/");
    // A copy, on which middleware may set headers.
    return new Response(response.body, response);
  },

  connect() {
    throw new TypeError("ASSETS answers only fetch().");
  },
};
