import { createOrm } from "flingkit";
import * as schema from "../schema/index.js";

export const orm = createOrm(schema, { strict: true });
