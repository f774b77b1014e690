import { createOrm } from "flingkit";
import * as schema from "../schema/index.js";

export const orm = createOrm(schema);

/** What `orm` and a transaction's `tx` have in common, for code that serves both. */
export type Queries = Pick<typeof orm, "query" | "select" | "insert">;
