import { Context } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { HonoRequest } from "hono/request";
import type { CookieOptions } from "hono/utils/cookie";

declare module "hono" {
  interface Context {
    /** Sets a cookie on the response. Its path is `/` unless `options` says otherwise. */
    cookie(name: string, value: string, options?: CookieOptions): void;
  }

  interface HonoRequest {
    /** The value of one of the request's cookies. */
    cookie(name: string): string | undefined;
    /** All of the request's cookies. */
    cookie(): Record<string, string>;
  }
}

/**
 * Gives Hono back the cookie methods it dropped. They go on the prototypes because the types
 * above hold for mounted apps too, and because a middleware would slow down every route.
 */
export function addCookieMethods(): void {
  Object.assign(Context.prototype, {
    cookie(this: Context, name: string, value: string, options?: CookieOptions): void {
      setCookie(this, name, value, options);
    },
  });
  Object.assign(HonoRequest.prototype, {
    cookie(this: HonoRequest, name?: string): unknown {
      // getCookie only reads the request.
      const context = { req: this } as Context;
      return name === undefined ? getCookie(context) : getCookie(context, name);
    },
  });
}
