// What `require("flingkit")` loads, which cannot wait for an import as main.ts does.
import { createRequire } from "node:module";
import { unsupportedOrm } from "../../modules/orm/unsupported.js";
import { drizzleVersion, isOrmSupported } from "./drizzle-version.js";

export * from "./connected.js";

export const { createOrm, fullText }: { createOrm: unknown; fullText: unknown } = isOrmSupported
  ? createRequire(import.meta.url)("../../modules/orm/index.js")
  : unsupportedOrm(drizzleVersion);
