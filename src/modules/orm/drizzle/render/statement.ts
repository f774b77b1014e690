import { fillPlaceholders, type Query, type SQL } from "drizzle-orm";
import { bracketFragments } from "./fragments.js";
import type { Slot } from "./parameters.js";
import { fillSlots, type Placeholders } from "./parameters.js";
import { type Reference, resolveReferences, type Spelling } from "./references.js";
import type { Syntax } from "./renderer.js";
import { Renderer } from "./renderer.js";

export interface Rendered extends Query {
  /** The text that runs. Unlike `sql`, it fails on a missing column and checks what a write returns. */
  readonly exact: string;
  readonly slots: readonly Slot[];
}

/** Renders SQL to Drizzle's own text, except where that text would not mean what was written. */
export function render(
  root: SQL,
  syntax: Syntax,
  placeholders?: Placeholders,
  needsFreshAlias = false,
): Rendered {
  const out = new Renderer(syntax, placeholders, needsFreshAlias);
  out.visit(root);
  const { written: text, references, sources, spellings, parameters } = out;

  if (references.length > 0 && (out.needsResolving || hasSubqueryUnderAlias(text, references))) {
    const isResolved = resolveReferences({ text, references, sources }, syntax.nameOf);
    if (!isResolved && !needsFreshAlias) return render(root, syntax, placeholders, true);
  }
  if (out.fragments.length > 0) bracketFragments(text, out.fragments);
  return {
    sql: respell(text, spellings, ({ shown }) => shown),
    exact: respell(text, spellings, ({ shown, exact }) => exact ?? shown),
    params: parameters.values,
    slots: parameters.slots,
  };
}

/** Columns were written with their table's alias, which only a subquery can make wrong. */
function hasSubqueryUnderAlias(text: string, references: readonly Reference[]): boolean {
  const spans = new Set(references.map(({ tableAliases }) => tableAliases?.at(-1)?.span));
  return [...spans].some((span) => span && /select/i.test(text.slice(span.start, span.end)));
}

function respell(
  text: string,
  spellings: readonly Spelling[],
  choose: (spelling: Spelling) => string | undefined,
): string {
  let result = "";
  let copied = 0;
  for (const spelling of spellings) {
    const chosen = choose(spelling);
    if (chosen === undefined) continue;
    result += text.slice(copied, spelling.start) + chosen;
    copied = spelling.end;
  }
  return result + text.slice(copied);
}

/** The `Query` that Drizzle passes from the dialect to the session. It shows `sql` and `params`. */
export abstract class Statement implements Query {
  declare sql: string;
  declare params: unknown[];

  /** The text and the values for one execution. */
  abstract bind(placeholders: Placeholders): Rendered;

  /** For an insert of many rows: their table, if its rows can refer to each other. */
  get selfReferencing(): string | undefined {
    return undefined;
  }
}

/** One whose text and values are already known. */
export class BoundStatement extends Statement {
  readonly #rendered: Rendered;

  constructor(rendered: Rendered) {
    super();
    this.#rendered = rendered;
    this.sql = rendered.sql;
    this.params = rendered.params;
  }

  bind(): Rendered {
    return this.#rendered;
  }
}

/** Rendered once, and again only for a placeholder's value that changes the SQL. */
export class FixedStatement extends Statement {
  readonly #root: SQL;
  readonly #syntax: Syntax;
  readonly #rendered: Rendered;

  constructor(root: SQL, syntax: Syntax) {
    super();
    this.#root = root;
    this.#syntax = syntax;
    this.#rendered = render(root, syntax);
    this.sql = this.#rendered.sql;
    this.params = this.#rendered.params;
  }

  bind(placeholders: Placeholders): Rendered {
    const { sql, exact, slots } = this.#rendered;
    if (slots.length === 0) return this.#rendered;
    const params = fillSlots(this.params, slots, placeholders);
    return params ? { sql, exact, params, slots } : render(this.#root, this.#syntax, placeholders);
  }
}

/** An insert or an update. Its columns' defaults run for each execution, and not before. */
export class WriteStatement extends Statement {
  readonly #root: SQL;
  readonly #syntax: Syntax;
  readonly #selfReferencing: string | undefined;

  constructor(root: SQL, syntax: Syntax, selfReferencing?: string) {
    super();
    this.#root = root;
    this.#syntax = syntax;
    this.#selfReferencing = selfReferencing;
    let shown: Rendered | undefined;
    const show = (): Rendered => {
      shown ??= render(root, syntax);
      return shown;
    };
    Object.defineProperties(this, {
      sql: { enumerable: true, get: () => show().sql },
      params: { enumerable: true, get: () => show().params },
    });
  }

  bind(placeholders: Placeholders): Rendered {
    return render(this.#root, this.#syntax, placeholders);
  }

  override get selfReferencing(): string | undefined {
    return this.#selfReferencing;
  }
}

/** The same as `bind`, for a query that a library wrote with a dialect of its own. */
export function bindForeign({ sql, params }: Query, placeholders: Placeholders): Rendered {
  return { sql, exact: sql, params: fillPlaceholders(params, placeholders), slots: [] };
}
