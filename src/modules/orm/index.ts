// All that needs Drizzle. The entry on Node, and the build, leave it out unless 0.45 is installed.
export { createOrm, type Orm, type OrmOptions } from "./create-orm.js";
export { type FullText, type FullTextOptions, fullText } from "./search/full-text.js";
export type { TextPart } from "./search/highlight.js";
