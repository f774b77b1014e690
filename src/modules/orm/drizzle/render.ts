import {
  type Column,
  entityKind,
  is,
  isSQLWrapper,
  type Name,
  type Param,
  type Query,
  SQL,
  type StringChunk,
  type Subquery,
} from "drizzle-orm";

/** What the renderer needs of a dialect. */
export interface Syntax {
  escapeName(name: string): string;
  /** Drizzle's own rendering, for everything that is small and not worth knowing here. */
  renderLeaf(leaf: SQL): Query;
}

/** A table's or column's text never changes, and Drizzle is slow to work it out. */
const leafTexts = new WeakMap<Syntax, WeakMap<object, string>>();

/**
 * Renders SQL to the same text as Drizzle does. Drizzle copies the parameters at every level of
 * nesting, with a spread that overflows the stack at about 120,000; this appends to one list.
 */
export function render(root: SQL, syntax: Syntax): Query {
  const known = leafTexts.get(syntax) ?? new WeakMap<object, string>();
  leafTexts.set(syntax, known);
  const params: unknown[] = [];
  let text = "";

  const leaf = (chunk: unknown): string => {
    const query = syntax.renderLeaf(new SQL([chunk as SQL]));
    for (const param of query.params) params.push(param);
    return query.sql;
  };
  const bind = (value: unknown): void => {
    text += "?";
    params.push(value);
  };
  const group = (items: readonly unknown[]): void => {
    text += "(";
    for (let at = 0; at < items.length; at++) {
      if (at > 0) text += ", ";
      visit(items[at]);
    }
    text += ")";
  };

  function visit(chunk: unknown): void {
    if (chunk === undefined) return;
    const kind = kindOf(chunk);
    if (typeof chunk !== "object" || chunk === null) {
      bind(chunk);
    } else if (Array.isArray(chunk)) {
      group(chunk);
    } else if (kind === "StringChunk") {
      for (const part of (chunk as StringChunk).value) text += part;
    } else if (kind === "Name") {
      text += syntax.escapeName((chunk as Name).value);
    } else if (kind === "Param" && kindOf((chunk as Param).value) !== "Placeholder") {
      const { value, encoder } = chunk as Param;
      const encoded = value === null ? null : encoder.mapToDriverValue(value);
      if (kindOf(encoded) === "SQL") visit(encoded);
      else bind(encoded);
    } else if (kind === "SQL" || (!known.has(chunk) && is(chunk, SQL))) {
      if ((chunk as { shouldInlineParams?: boolean }).shouldInlineParams) text += leaf(chunk);
      else for (const inner of (chunk as SQL).queryChunks) visit(inner);
    } else if (kind === "Subquery") {
      const { sql, alias } = (chunk as Subquery)._;
      group([sql]);
      text += ` ${syntax.escapeName(alias)}`;
    } else if (kind === "SQLiteSelect" && isSQLWrapper(chunk) && !chunk.shouldOmitSQLParens?.()) {
      group([chunk.getSQL()]);
    } else if (kind === "SQLiteTable" || (chunk as Column).columnType !== undefined) {
      const rendered = known.get(chunk) ?? leaf(chunk);
      known.set(chunk, rendered);
      text += rendered;
    } else {
      text += leaf(chunk);
    }
  }

  visit(root);
  return { sql: text, params };
}

// By name rather than by instanceof, since a CommonJS app has its own copy of Drizzle's classes.
function kindOf(value: unknown): string | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  return (value.constructor as { [entityKind]?: string } | undefined)?.[entityKind];
}
