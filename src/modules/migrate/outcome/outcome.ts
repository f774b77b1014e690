import type { Step } from "../plan/steps.js";
import type { Ask, Change } from "./change.js";
import { checkCompiling } from "./compiles.js";
import { keepIndexes } from "./kept.js";
import { checkLosses } from "./losses.js";
import { checkSearch } from "./search.js";

/** The steps that end a migration: they fail if it has done harm, and report what it dropped. */
export async function checkOutcome(change: Change, ask: Ask): Promise<Step[]> {
  return [
    ...keepIndexes(change),
    ...(await checkLosses(change, ask)),
    ...(await checkCompiling(change, ask)),
    ...(await checkSearch(change, ask)),
  ];
}
