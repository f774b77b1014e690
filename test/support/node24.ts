import { join } from "node:path";
import { findNode24 } from "../../scripts/node24.js";
import { REPO } from "./project.js";

/** The newest wrangler, miniflare, hono and better-sqlite3. `npm test` installs them. */
export const TOOLCHAIN = join(REPO, "test/node24");

/** The Node that they need. Without one, `npm test` says so and their tests are skipped. */
export const NODE_24 = findNode24();

/** The Node that runs the tests, and Node 24 if there is one. */
export const NODES = NODE_24 ? [process.execPath, NODE_24] : [process.execPath];
