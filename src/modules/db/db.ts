import type { D1Database } from "../../core/bindings/d1.js";
import type { Platform } from "../../core/platform.js";
import { withPlatform } from "../../core/runtime/host.js";
import { Database } from "./database.js";
import { type Driver, delegatingRunner, initialBookmark, type SessionRunner } from "./driver.js";

// The platform is looked up as each query runs, so statements can be prepared at module level.
const driver: Driver = {
  ...delegatingRunner((call) => withPlatform((platform) => call(driverOf(platform)))),
  session(constraintOrBookmark) {
    let session: SessionRunner | undefined;
    return {
      ...delegatingRunner((call) =>
        withPlatform((platform) => {
          session ??= driverOf(platform).session(constraintOrBookmark);
          return call(session);
        }),
      ),
      getBookmark: () => (session ? session.getBookmark() : initialBookmark(constraintOrBookmark)),
    };
  },
};

function driverOf(platform: Platform): Driver {
  return Database.driverOf(platform.DB);
}

/**
 * The app's database: D1 on Cloudflare, and on Node a SQLite file that behaves like it.
 * Registered migrations run before the first query.
 *
 * @example
 * const user = await db.prepare("select * from users where id = ?").bind(id).first();
 */
export const db: D1Database = new Database(driver);
