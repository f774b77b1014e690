// What `import "flingkit"` loads on Node.
import { unsupportedOrm } from "../../modules/orm/unsupported.js";
import { drizzleVersion, isOrmSupported } from "./drizzle-version.js";

export * from "./connected.js";

export const { createOrm }: { createOrm: unknown } = isOrmSupported
  ? await import("../../modules/orm/create-orm.js")
  : unsupportedOrm(drizzleVersion);
