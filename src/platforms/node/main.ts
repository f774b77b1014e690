// What `import "flingkit"` loads on Node.
import { unsupportedOrm } from "../../modules/orm/unsupported.js";
import { drizzleVersion, isOrmSupported } from "./drizzle-version.js";

export * from "./connected.js";

export const { createOrm, fullText }: { createOrm: unknown; fullText: unknown } = isOrmSupported
  ? await import("../../modules/orm/index.js")
  : unsupportedOrm(drizzleVersion);
