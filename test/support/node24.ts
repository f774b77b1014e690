import { join } from "node:path";
import { REPO } from "./project.js";

/** The newest wrangler, miniflare, hono and better-sqlite3. `npm test` installs them. */
export const TOOLCHAIN = join(REPO, "test/node24");

/** The Node that they need. */
export const NODE_24 = join(TOOLCHAIN, "node_modules/node/bin/node");
