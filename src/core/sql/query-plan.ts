// Reads SQLite's query plans, whose steps are only text.
import { foldName } from "./ddl.js";
import { topLevel, verbOf } from "./structure.js";
import { namesIn, readTables } from "./tables.js";
import type { Token } from "./tokenize.js";

const LOOP =
  /^(SCAN|SEARCH) (?!(?:\d+ )?CONSTANT ROW|\d+-ROW)(.+?)(?: USING .*| VIRTUAL TABLE.*| LEFT-JOIN)?$/s;
const BY_INDEX = / USING (?:COVERING )?INDEX (.+) \(([^<>]+=\?)\)/;
const DEFEATS_LIMIT = new Set(["WHERE", "GROUP", "COUNT", "SUM", "AVG", "TOTAL", "DISTINCT"]);

/** A row of `EXPLAIN QUERY PLAN`. */
export interface PlanStep {
  id: number;
  parent: number;
  detail: string;
}

/** One line a step, indented under its parent. */
export function formatPlan(steps: readonly PlanStep[]): string[] {
  const depths = new Map<number, number>();
  return steps.map(({ id, parent, detail }) => {
    const depth = (depths.get(parent) ?? -1) + 1;
    depths.set(id, depth);
    return "  ".repeat(depth) + detail;
  });
}

/** A step that goes through rows. */
export interface Loop {
  readonly parent: number;
  /** The name or the alias of what it reads. */
  readonly name: string;
  /** Whether it reads from end to end. */
  readonly isScan: boolean;
  readonly isVirtual: boolean;
  /** Whether it looks up one rowid. */
  readonly isByRowId: boolean;
  /** The index in which it looks up equal values, and for how many of its columns. */
  readonly lookup?: { readonly index: string; readonly columns: number };
}

export function loopsOf(steps: readonly PlanStep[]): Loop[] {
  return steps.flatMap(({ parent, detail }) => {
    const [, verb, name] = LOOP.exec(detail) ?? [];
    if (!name) return [];
    const [, index, terms = ""] = BY_INDEX.exec(detail) ?? [];
    const isLookup = index && !terms.includes("ANY(");
    return {
      parent,
      name,
      isScan: verb === "SCAN",
      isVirtual: detail.includes(" VIRTUAL TABLE"),
      isByRowId: detail.includes(" USING INTEGER PRIMARY KEY (rowid=?)"),
      lookup: isLookup ? { index, columns: terms.split(" AND ").length } : undefined,
    };
  });
}

export function isRecursive(steps: readonly PlanStep[]): boolean {
  return steps.some(({ detail }) => detail === "RECURSIVE STEP");
}

/** The folded names of what a statement may read from end to end. Not all of them are tables. */
export function scannedNames(tokens: readonly Token[], steps: readonly PlanStep[]): string[] {
  const scans = loopsOf(steps).filter(
    ({ isScan, isVirtual, name }) => isScan && !isVirtual && !name.startsWith("("),
  );
  if (stopsEarly(tokens, steps, scans)) return [];
  const uses = readTables(tokens).all;
  return scans.flatMap((scan) => {
    if (readsSubquery(scan, steps) || isForeignKeyCheck(scan, tokens)) return [];
    const table = uses.find(({ name, original }) => name === scan.name && original)?.original;
    return foldName(table ?? scan.name);
  });
}

/** Drizzle gives a subquery the alias of the table inside it, which the subquery may well search. */
function readsSubquery({ parent, name }: Loop, steps: readonly PlanStep[]): boolean {
  const sources = [`CO-ROUTINE ${name}`, `MATERIALIZE ${name}`];
  return steps.some((step) => step.parent === parent && sources.includes(step.detail));
}

/** An insert's plan scans its child tables, but SQLite only does so while a violation is pending. */
function isForeignKeyCheck({ name }: Loop, tokens: readonly Token[]): boolean {
  return verbOf(tokens) === "INSERT" && !namesIn(tokens).includes(foldName(name));
}

/** A page read in stored order, with no filter, is a scan that ends after a few rows. */
function stopsEarly(tokens: readonly Token[], steps: readonly PlanStep[], scans: Loop[]): boolean {
  const keys = topLevel(tokens).map(({ key }) => key);
  if (!keys.includes("LIMIT") || keys.some((key) => DEFEATS_LIMIT.has(key))) return false;
  const sorts = steps.some(({ parent, detail }) => parent === 0 && detail.includes("TEMP B-TREE"));
  return !sorts && scans.every(({ parent }) => parent === 0);
}
